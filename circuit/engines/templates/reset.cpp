{% extends "code_object.cpp" %}
{% block body %}
    {{scalar_code|autoindent}}
    {% if is_for_all %}
    {{"BMVR_INDEPENDENT" * independent.own}}
    for(size_t _idx = 0; _idx < {{shape.size}}; _idx++) {
        {{vector_code|autoindent}}
    }
    {% else %}
    const int32_t _events = {{events}}[{{senders}}];
    {% if ahead %}
    {# Random numbers are drawn for a whole vector of cells at once. Those beyond the last event are not used. #}
    alignas(64) static float {% for name in ahead %}_all{{name}}[{{shape.size}} + bmvr::LANES]{{"," if not loop.last}}{% endfor %};
    for(size_t _first = 0; _first < _events; _first += bmvr::LANES) {
        {{ahead_code.scalar|autoindent}}
        BMVR_VECTORISED
        for(size_t _lane = 0; _lane < bmvr::LANES; _lane++) {
            const size_t _idx = {{events}}[_first + _lane];
            {{ahead_code.vector|autoindent}}
            {% for name in ahead %}
            _all{{name}}[_first + _lane] = {{name}};
            {% endfor %}
        }
    }
    {% endif %}
    for(int32_t _event = 0; _event < _events; _event++) {
        const size_t _idx = {{events}}[_event];
        {% for name in ahead %}
        const float {{name}} = _all{{name}}[_event];
        {% endfor %}
        {{vector_code|autoindent}}
    }
    {% endif %}
{% endblock %}
