{% extends "code_object.cpp" %}
{% block body %}
    {% set side = pathway.prepost %}
    {% set others = shape.targets if side == "pre" else shape.sources %}
    {% set other = "_target_cell" if side == "pre" else "_source_cell" %}
    {% set sender = "_source_cell" if side == "pre" else "_target_cell" %}
    {{scalar_code|autoindent}}
    const int32_t _events = {{events}}[{{senders}}];
    {% if shape.is_all_to_all %}
    {% if ahead %}
    {# What depends only on the cell that is reached is computed once, for all the events. #}
    alignas(64) static float {% for name in ahead %}_all{{name}}[{{others}}]{{"," if not loop.last}}{% endfor %};
    {
        {{ahead_code.scalar|autoindent}}
        for(size_t {{sender}} = 0, {{other}} = 0; {{other}} < {{others}}; {{other}}++) {
            {% include "each_synapse.cpp" %}

            {{ahead_code.vector|autoindent}}
            {% for name in ahead %}
            _all{{name}}[{{other}}] = {{name}};
            {% endfor %}
        }
    }
    {% endif %}
    const auto _synapse = [=](size_t {{sender}}, size_t {{other}}) BMVR_WITHIN {
        {% include "each_synapse.cpp" %}

        {% for name in ahead %}
        const float {{name}} = _all{{name}}[{{other}}];
        {% endfor %}
        {{vector_code|autoindent}}
    };
    {% if independent[side] and not writes_own %}
    bmvr::in_fours<{{others}}>({{events}}, _events, _synapse);
    {% else %}
    for(int32_t _event = 0; _event < _events; _event++) {
        const size_t _sender = {{events}}[_event];
        {{"BMVR_INDEPENDENT" * independent[side]}}
        for(size_t _other = 0; _other < {{others}}; _other++) _synapse(_sender, _other);
    }
    {% endif %}
    {% else %}
    {% set rows = shape.rows(side) %}
    for(int32_t _event = 0; _event < _events; _event++) {
        const size_t _sender = {{events}}[_event];
        const bmvr::Known {{shape[side]}}{_sender};
        for(size_t _place = {{rows}}.start[_sender]; _place < {{rows}}.start[_sender + 1]; _place++) {
            const size_t _idx = {{rows}}.order ? {{rows}}.order[_place] : _place;
            {{vector_code|autoindent}}
        }
    }
    {% endif %}
{% endblock %}
