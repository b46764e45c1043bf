{# ALLOWS_SCALAR_WRITE #}
{% extends "code_object.cpp" %}
{% block body %}
    {{scalar_code|autoindent}}
    {% if recovery %}
    {
        {{recovery.scalar|autoindent}}
        for(size_t _idx = 0; _idx < {{shape.size}}; _idx++) {
            {{recovery.vector|autoindent}}
        }
    }
    {% endif %}
    {% if shape.is_all_to_all %}
    for(size_t _source_cell = 0; _source_cell < {{shape.sources}}; _source_cell++)
    {{"BMVR_INDEPENDENT" * independent.pre}}
    for(size_t _target_cell = 0; _target_cell < {{shape.targets}}; _target_cell++) {
        {% include "each_synapse.cpp" %}
    {% else %}
    {{"BMVR_INDEPENDENT" * independent.own}}
    for(size_t _idx = 0; _idx < {{shape.size}}; _idx++) {
    {% endif %}
        {{vector_code|autoindent}}
    }
{% endblock %}
