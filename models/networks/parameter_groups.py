"""The groups of dotted names that span several mechanisms. Each parameter is described with its mechanism."""

from ..core.mechanism import parameter_group
from ..mechanisms.all_or_none import AllOrNonePlateau
from ..mechanisms.calcium_spike import CalciumSpike
from ..mechanisms.heterogeneity import Heterogeneity
from ..mechanisms.membrane_noise import MembraneNoise
from ..rules.hebbian import TracedHebbian
from ..rules.milstein import Milstein
from ..rules.plateau import Eligibility, InstructiveTrace
from ..rules.rates import LearningRates
from ..synapses.conductances import TuftConductances
from ..synapses.dale import FeedforwardInhibition
from ..synapses.facilitation import Facilitation
from ..synapses.limits import WeightLimits


@parameter_group
class Plasticity(LearningRates, Eligibility, InstructiveTrace, TracedHebbian, Milstein):
    """Learning rates, in the units of the equations at every level, and what the rules can see."""


@parameter_group
class Plateau(AllOrNonePlateau, CalciumSpike):
    """The calcium plateau. Graded, it is the tuft's calcium itself."""


@parameter_group
class Synapses(FeedforwardInhibition, WeightLimits, TuftConductances, Facilitation):
    """Limits on the weights and the wiring, and how synapses transmit."""


@parameter_group
class Variability(Heterogeneity, MembraneNoise):
    """Differences between cells, and noise within them."""
