{% extends "code_object.cpp" %}
{% block inlining %}inline{% endblock %}
{% block body %}
    {% set found = get_array_name(eventspace_variable) %}
    {{scalar_code|autoindent}}
    {{found}}[{{shape.size}}] = 0;
    {% for condition in shared_conditions %}
    if(!{{condition}}) return;
    {% endfor %}
    {% if is_shared %}
    for(size_t _idx = 0; _idx <= {{shape.size}}; _idx++) {{found}}[_idx] = _idx;
    {% else %}
    {% if crossing %}
    {# Few cells are at the bound, and only those need the whole test. #}
    const int32_t _near = bmvr::at_least<{{shape.size}}>({{crossing.array}}, {{crossing.bound}}, {{found}});
    {% endif %}
    {% if is_only_crossing %}
    const int32_t _events = _near;
    {% else %}
    int32_t _events = 0;
    for(int32_t _event = 0; _event < {{"_near" if crossing else shape.size}}; _event++) {
        const size_t _idx = {{found ~ "[_event]" if crossing else "_event"}};
        {{vector_code|autoindent}}
        {{found}}[_events] = _idx;
        _events += bool(_cond);
    }
    {% endif %}
    {{found}}[{{shape.size}}] = _events;
    {% endif %}
    {% if _uses_refractory %}
    for(int32_t _event = 0; _event < {{found}}[{{shape.size}}]; _event++) {
        {{not_refractory}}[{{found}}[_event]] = false;
        {{lastspike}}[{{found}}[_event]] = {{t}};
    }
    {% endif %}
{% endblock %}
