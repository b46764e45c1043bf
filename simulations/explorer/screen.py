"""The widget that draws the panels. It asks for each frame, so the run never outpaces the page."""

from pathlib import Path

import anywidget
import numpy as np
import traitlets

from .panels import GRID, Panel


class Screen(anywidget.AnyWidget):
    _esm = Path(__file__).with_name("screen.js").read_text(encoding="utf-8")
    _css = Path(__file__).with_name("page.css").read_text(encoding="utf-8")

    wanted = traitlets.Bool(True).tag(sync=True)
    """Whether there is work to do, and so whether the page should ask for a frame."""
    task = traitlets.Unicode().tag(sync=True)
    """Long work that is under way, in words."""
    share = traitlets.Float(None, allow_none=True).tag(sync=True)
    """How much of that is done, if it is known."""

    def draw(self, panels: list[Panel], summary: str, changes: int) -> None:
        """Send a frame. `changes` counts what the user has done that this frame shows."""
        described, buffers = [], []
        for panel in panels:
            one = {"title": panel.title, "place": panel.place}
            if panel.picture is not None:
                described.append(one | {"picture": panel.picture.shape[:2]})
                buffers.append(panel.picture.tobytes())
                continue
            series = [{"kind": s.kind, "colour": s.colour, "label": s.label} for s in panel.series]
            axes = {name: panel.axis(name) for name in "xy"}
            described.append(one | axes | {"xLabel": panel.x_label, "series": series})
            buffers += [np.array([s.x, s.y], "<f8").tobytes() for s in panel.series]
        self.send({"grid": GRID, "panels": described, "summary": summary, "changes": changes}, buffers)
