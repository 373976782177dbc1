"""From a recording to the cleaned incremental phase that the detectors work on."""

from vtml.prepare.averaging import average_by_breaths, average_by_time
from vtml.prepare.caveats import Caveat
from vtml.prepare.choice import NotScorable, PrepareOptions
from vtml.prepare.phase import Phase
from vtml.prepare.prepared import PreparedTest, prepare
from vtml.prepare.quality import SignalQuality

__all__ = [
    "Caveat",
    "NotScorable",
    "Phase",
    "PrepareOptions",
    "PreparedTest",
    "SignalQuality",
    "average_by_breaths",
    "average_by_time",
    "prepare",
]
