"""The values that bmvr takes from published work. Any other value of these parameters has no source."""

PAPER = "Golkar et al. (2020)"
PUBLISHED: dict[str, dict[str, object]] = {
    PAPER: {"plasticity.mean_rate": 1e-4},
    "Naud and Sprekeler (2018)": {
        "soma.rest": "-70 mV",
        "soma.threshold": "-50 mV",
        "tuft.capacitance": "170 pF",
        "tuft.leak": "24.3 nS",
        "tuft.bap_current": "2600 pA",
        "tuft.bap_duration": "2 ms",
        "plateau.tuft_current": "1200 pA",
        "plateau.calcium_current": "1200 pA",
        "plateau.calcium_to_soma": "1300 pA",
        "plateau.half_activation": "-38 mV",
        "plateau.slope": "6 mV",
        "plateau.adaptation": "13 nS",
        "plateau.tau_adaptation": "30 ms",
    },
    "Song, Miller and Abbott (2000)": {
        "soma.reset": "-60 mV",
        "basal.tau_synapse": "5 ms",
        "tuft.tau_excitation": "5 ms",
        "sst_cell.tau_synapse": "5 ms",
    },
    "Markram et al. (2015)": {
        "synapses.release": 0.09,
        "synapses.tau_facilitation": "670 ms",
        "synapses.tau_depression": "140 ms",
    },
    "Milstein et al. (2021)": {
        "plasticity.tau_eligibility": "864 ms",
        "plasticity.tau_instructive": "543 ms",
        "plasticity.weight_max": 5,
        "plasticity.potentiation_rate": "1.7 Hz",
        "plasticity.potentiation_threshold": 0.5,
        "plasticity.potentiation_slope": 4,
        "plasticity.depression_rate": "0.204 Hz",
        "plasticity.depression_threshold": 0.01,
        "plasticity.depression_slope": 44.44,
    },
}


def published_in(name: str, value: object) -> str | None:
    return next(
        (work for work, values in PUBLISHED.items() if name in values and values[name] == value), None
    )
