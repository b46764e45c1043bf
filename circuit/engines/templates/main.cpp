{# The whole program, in one file: most of the time to compile many goes into the headers they start with. #}
#include "loops.h"
#include "memory.h"
namespace bmvr {
const char* const READY = "{{ready}}";
enum { {% for command in commands %}{{command.name}} = {{command.value}}, {% endfor %}};
}
#include "server.h"
{{universal_support_code}}
#include "numbers.h"
#include "crossings.h"
{{noise_code}}

// At fixed places, small arrays need no pointers, and the compiler sees that they do not overlap.
static struct {
{% for array in arrays if array.is_small %}
    {{"alignas(64) " * (array.size > 1)}}{{array.type}} {{array.name}}[{{array.room}}];
{% endfor %}
} _small;
{% for array in arrays %}
{% if array.is_small %}
static constexpr auto& {{array.name}} = _small.{{array.name}};
{% else %}
static {{array.type}}* __restrict {{array.name}};
{% endif %}
{% endfor %}
{% for name in own_indices %}
static constexpr bmvr::OwnIndex {{name}};
{% endfor %}
{% for name in recordings %}
static bmvr::Bytes {{name}};
{% endfor %}
{% for rows in sparse_rows %}
static bmvr::Rows<{{rows.cells}}> {{rows.name}};
{% endfor %}

{% for code in schedule %}
#include "code_objects/{{code}}.h"
{% endfor %}

static void _rewire() {
{% for rows in sparse_rows %}
    bmvr::check_cells({{rows.end}}, {{rows.count}}, {{rows.cells}});
{% if rows.is_used %}
    {{rows.name}}.sort({{rows.end}}, {{rows.count}});
{% endif %}
{% endfor %}
}

static void _run(int64_t first, int64_t steps) {
{% for code in schedule %}
    {{code}}::_prepare();
{% endfor %}
    for(int64_t step = first; step < first + steps; step++) {
        {{clock.timestep}}[0] = step;
        _choose_dither(step);
        {{clock.t}}[0] = step * {{clock.dt}}[0];
{% for code in schedule %}
        {{code}}::_run();
{% endfor %}
    }
{% for array in arrays if array.is_events %}
    {{array.name}}[{{array.size - 1}}] = 0;
{% endfor %}
}

int main() {
{% for array in arrays %}
{% if not array.is_small %}
    {{array.name}} = ({{array.type}}*)bmvr::zeros({{array.room}} * sizeof({{array.type}}));
{% endif %}
{% if array.start %}
    for(size_t k = 0; k < {{array.size}}; k++) {{array.name}}[k] = {{array.start}};
{% endif %}
{% endfor %}
    static const bmvr::Array arrays[] = {
{% for array in served %}
        { {{array.name}}, {{array.size}} * sizeof({{array.type}}), {{array.changes|int}}, {{array.is_ring|int}}, {{array.is_wiring|int}} },
{% endfor %}
    };
    static bmvr::Bytes* const recordings[] = { {% for name in recordings %}&{{name}}, {% endfor %}nullptr };
    static bmvr::Server<{{served|length}}> server;
    server.arrays = arrays;
    server.serve(recordings, _rewire, _run);
}
