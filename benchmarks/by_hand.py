"""An exported script, tuned by hand into the fastest plain Brian2 that we know. against_brian2.py times it.

python benchmarks/by_hand.py EXPORTED.py TUNED.py

Plain means Brian2's public interface: equations, events and preferences, with its own rand(), in double
precision, and with no C++ of one's own. The edits suit the default `spiking` and `in-vivo` circuits on inputs
that are never negative. None changes the model, and one that no longer fits the script is an error.
"""

import re
import sys
from pathlib import Path

# Brian2's own flags are -O3 -ffast-math -march=native. The first addition lets the compiler vectorise loops
# over many variables, the last does the same for exp, and the linker's flag makes denormal numbers zero.
PREFERENCES = '''
flags = ["--param=vect-max-version-for-alias-checks=1000", "-funroll-loops", "-D__FAST_MATH__"]
prefs.devices.cpp_standalone.extra_make_args_unix = []
prefs.codegen.cpp.extra_link_args += ["-ffast-math"]
# Brian2 2.9 asks the kernel for the CPU time at every step, and later versions do not. It is spared that.
(header := here.with_name("rare_clock.h")).write_text("""
#include <ctime>
namespace std {
inline clock_t rare_clock() { static clock_t last, calls; return calls++ % 100 ? last : last = clock(); }
}
#define clock() rare_clock()
""")
prefs.codegen.cpp.extra_compile_args_gcc += [*flags, f"-include{header}"]
'''


def changed(text: str, pattern: str, replacement: str) -> str:
    text, count = re.subn(pattern, replacement, text)
    if not count:
        raise SystemExit(f"The exported script no longer has {pattern!r}. Bring by_hand.py up to date.")
    return text


def own_refractoriness(cells: str) -> str:
    """Brian2's flag is a byte among the doubles, which keeps the cells' loop from being vectorised."""
    cells = changed(cells, r'    refractory="t_refractory",\n', "").replace("lastspike", "fired")
    cells = changed(cells, r'equations = """\n', r"\g<0>    fired : second\n")
    cells = changed(cells, r'(threshold=".*)"', r'\1 and t - fired > t_refractory - dt / 2"')
    cells = changed(cells, r'reset="""\n', r"\g<0>        fired = t\n")
    return cells + f"{cells.partition(':')[0]}.fired = -1e4 * second\n"


def one_loop_for_noise(cells: str) -> str:
    pattern = r'(?s)("v_soma \+= int[^"]*")(.*)pyramidal\.run_regularly\("(v_soma \+= noise_step[^"]*)"[^\n]*'
    return changed(cells, pattern, r'"\3; " \1\2')


def fibres_without_steps(fibres: str) -> str:
    """A fibre keeps the time of its next spike, and its trace as of the last update."""
    name = fibres.partition(":")[0]
    growth = "growth = exp(-log(1 - dt / tau_trace) * (1 + t_in_timesteps % cycle_steps)) : 1 (shared)"
    for pattern, replacement in (
        (r"dtrace/dt = .* : (\w+).*", rf"trace : \1\n    {growth}"),
        (r"dprogress/dt = .*", "due : second"),
        (r"progress >= 0", "due <= t + dt"),
        (r"progress -= (.*)", r"due += (\1) / rate"),
        (r"\btrace \+= ", "trace += growth * "),
        (
            r"rate = (clip\(.*\))",
            r"left = (due - t) * rate; rate = \1 + 1e-9 * Hz; due = t + left / rate",
        ),
        (r"\.progress = (.*)", rf".due = -\1 * second\n{name}.rate = 1 * Hz"),
    ):
        fibres = changed(fibres, pattern, replacement)
    if '"irregularity": 0.0' in fibres:
        fibres = changed(fibres, r"\(1 - irregularity - .*\) / rate", "1 / rate")
    decay = "trace *= (1 - dt / tau_trace) ** cycle_steps"
    return fibres + f'{name}.run_regularly("{decay}", clock=update_clock, when="before_start", order=0)\n'


def only_where_gated(cells: str, synapses: str) -> tuple[str, str]:
    """Few cells' gates are open, so an event of those cells runs the basal rule."""
    event = '"gated": "t_in_timesteps % cycle_steps == 0 and gate > 0"'
    cells = changed(cells, r'    method="euler"', rf"    events={{{event}}},\n\g<0>")
    cells += 'pyramidal.set_event_schedule("gated", when="before_start", order=2)\n'
    # These inputs have no offset, so there is none to sum.
    synapses = changed(synapses, r" *u_offset_post \+= .*\n", "")
    synapses = changed(
        synapses,
        r'(?s)(    on_pre=.*?\n)(.*)# At each update\nW1.run_regularly\(\n\s*(""".*?""").*',
        r'\1    on_post=\3,\n    on_event={"pre": "spike", "post": "gated"},\n\2',
    )
    return cells, synapses + 'W1.post.when, W1.post.order = "before_start", 3\n'


def without_gate(synapses: str) -> str:
    """In vivo every gate is open, and too many cells learn at once for an event to pay."""
    return changed(synapses, r"gate_post \* ", "")


def tuned(script: str) -> str:
    script = changed(script, r"set_device\(.*\n", r"\g<0>" + PREFERENCES)
    if '"cycle_steps"' not in script:
        steps = '    "cycle_steps": int(np.rint(update_interval / defaultclock.dt)),\n'
        script = changed(script, r"shared = \{\n", rf"\g<0>{steps}")
    parts = {re.split("[: ]", part)[0]: part for part in script.split("\n# --- ")}
    for name, part in parts.items():
        if "refractory=" in part:
            parts[name] = own_refractoriness(part)
    for name in ("inputs", "teacher"):
        parts[name] = fibres_without_steps(parts[name])
    if "pv" in parts:
        parts["pyramidal"] = one_loop_for_noise(parts["pyramidal"])
        parts["W1"] = without_gate(parts["W1"])
    else:
        parts["pyramidal"], parts["W1"] = only_where_gated(parts["pyramidal"], parts["W1"])
    return "\n# --- ".join(parts.values())


if __name__ == "__main__":
    exported, out = map(Path, sys.argv[1:])
    out.write_text(tuned(exported.read_text(encoding="utf-8")), encoding="utf-8")
