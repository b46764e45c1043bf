"""The C++ that keeps a compiled circuit alive, and lets `standalone.py` drive it through a pipe.

A request is its length and then commands. Each is three 64-bit integers: what to do, and two arguments.
The reply is its length and then all that was asked for. A request is read whole before any of it is done,
so neither side can wait for the other.
"""

from collections.abc import Sequence
from enum import IntEnum

READY = b"ready\n"


class Command(IntEnum):
    SET = 0  # an array's number, and how many bytes follow for its start
    GET = 1  # an array's number
    RUN = 2  # the first time step, and how many
    DRAIN = 3  # hand over each recording, after its length, and empty it
    KEEP = 4  # copy all that can change
    BACK = 5  # return to that copy


HEADER = """
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>
#include <vector>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif
template<typename T> void _drain(std::vector<T>& values, std::string& reply) {
    const int64_t bytes = values.size() * sizeof(T);
    reply.append((const char*)&bytes, 8).append((const char*)values.data(), bytes);
    values.clear();
}
"""

_LOOP = """
{{
#if defined(__SSE2__) && defined(__GNUC__)
    // A silent cell's trace sinks into denormal numbers, which are slow. Those count as zero.
    __builtin_ia32_ldmxcsr(__builtin_ia32_stmxcsr() | 0x8040);
#endif
#ifdef _WIN32
    _setmode(_fileno(stdin), _O_BINARY);
    _setmode(_fileno(stdout), _O_BINARY);
#endif
    struct {{ void* data; size_t bytes; bool changes; }} arrays[] = {{ {arrays} }};
    const size_t count = sizeof(arrays) / sizeof(arrays[0]);
    std::vector<std::string> kept(count);
    std::string request, reply;
    int64_t length, word[3];
    std::fputs("{ready}\\n", stdout);
    std::fflush(stdout);
    while(std::fread(&length, 8, 1, stdin)) {{
        request.resize(length);
        if(std::fread(&request[0], 1, length, stdin) != length) break;
        reply.assign(8, 0);
        for(size_t at = 0; at < length;) {{
            std::memcpy(word, &request[at], 24);
            at += 24;
            switch(word[0]) {{
            case {SET}:
                if(word[2] > arrays[word[1]].bytes) std::_Exit(3);
                std::memcpy(arrays[word[1]].data, &request[at], word[2]);
                at += word[2];
                break;
            case {GET}:
                reply.append((const char*)arrays[word[1]].data, arrays[word[1]].bytes);
                break;
            case {RUN}:
                {network}.t = {clock}.t[0] = word[1] * {dt!r};
                {network}.run(word[2] * {dt!r}, NULL, 10.0);
                if({clock}.timestep[0] != word[1] + word[2]) std::_Exit(4);
                break;
            case {DRAIN}:
                {drain}
                break;
            default:
                for(size_t i = 0; i < count; i++)
                    if(!arrays[i].changes) continue;
                    else if(word[0] == {KEEP}) kept[i].assign((const char*)arrays[i].data, arrays[i].bytes);
                    else std::memcpy(arrays[i].data, kept[i].data(), kept[i].size());
            }}
        }}
        length = reply.size() - 8;
        std::memcpy(&reply[0], &length, 8);
        std::fwrite(reply.data(), 1, reply.size(), stdout);
        std::fflush(stdout);
    }}
    std::_Exit(0);
}}
"""


def loop(
    network: str,
    clock: str,
    dt: float,
    arrays: Sequence[tuple[str, int, bool]],
    recordings: Sequence[str],
    counters: Sequence[str],
) -> str:
    """It takes the place of Brian2's one run, whose start and length are fixed in the code.

    Each of `arrays` is a C++ name, its size in bytes, and whether a run can change it.
    """
    drain = [f"_drain({name}, reply);" for name in recordings] + [f"{name}[0] = 0;" for name in counters]
    return _LOOP.format(
        network=network,
        clock=clock,
        dt=dt,
        arrays=",\n".join(
            f"{{&{name}[0], {size}, {str(changes).lower()}}}" for name, size, changes in arrays
        ),
        drain="\n".join(drain),
        ready=READY.decode().strip(),
        **{command.name: command.value for command in Command},
    )
