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
    int32_t _events = bmvr::at_least<{{shape.size}}>({{crossing.cells}}, {{crossing.bound}}, {{found}});
    {% if not is_only_crossing %}
    {# Few cells are at the bound, and only those need the whole test. #}
    const int32_t _near = _events;
    _events = 0;
    for(int32_t _event = 0; _event < _near; _event++) {
        const size_t _idx = {{found}}[_event];
        {{vector_code|autoindent}}
        {{found}}[_events] = _idx;
        _events += bool(_cond);
    }
    {% endif %}
    {% else %}
    alignas(64) static float _holds[{{shape.size}} + bmvr::LANES];
    BMVR_INDEPENDENT
    for(size_t _idx = 0; _idx < {{shape.size}}; _idx++) {
        {{vector_code|autoindent}}
        _holds[_idx] = _single_one_if(_cond);
    }
    const int32_t _events = bmvr::at_least<{{shape.size}}>(_holds, 1, {{found}});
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
