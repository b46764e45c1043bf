{# What every code object has. One that acts on events is not entered in a step that has none. #}
namespace {{codeobj_name}} {
{{support_code_lines|autoindent}}
{{hashdefine_lines|autoindent}}
using bmvr::_clip;
static struct { {% for name, type in fixed.items() %}{{type}} {{name}}; {% endfor %}} _fixed;
{% for name in counters %}
static bmvr::Counter {{name}};
{% endfor %}
static BMVR_APART void _prepare() {
    {% for name in counters %}
    {{name}} = {};
    {% endfor %}
    {{constants_lines|autoindent}}
    {{fixed_code|autoindent}}
    _fixed = { {{fixed|join(", ")}} };
}
static {% block inlining %}BMVR_APART{% endblock %} void _body() {
    {{constants_lines|autoindent}}
    {% for name, type in fixed.items() %}
    const {{type}} {{name}} = _fixed.{{name}};
    {% endfor %}
    {% block body %}{% endblock %}
}
static inline void _run() { {% if events %}if({{events}}[{{senders}}]) {% endif %}_body(); }
}
