"""The result in plain words."""

from browline.support.display import MODALITY_NAMES, percent
from browline.training.caveats import caveats
from browline.training.evaluation import Evaluation

from .fusion_gain import FusionGain

_HELD_OUT = {
    "subject": "a person that the model had never seen",
    "session": "a session that the model had not seen, after training on the same person's others",
    "run": "a run that the model had not seen, after training on the same person's others",
    "trial": "trials that the model had not seen, after training on the same person's others",
}


def headline(result: Evaluation) -> str:
    low, high = result.interval
    if low > result.chance:
        finding = "Beats chance"
    elif high < result.chance:
        finding = "Below chance"
    else:
        finding = "Not shown to beat chance"
    notes = caveats(result.simulated, result.shuffled)
    return f"{finding}: {percent(result.balanced_accuracy)} balanced accuracy{notes}"


def evidence(result: Evaluation) -> str:
    low, high = map(percent, result.interval)
    return (
        f"Chance is {percent(result.chance)}, and the 95 % interval over {result.interval_over} is {low} to "
        f"{high}. The split is by {result.split}: every decision was on {_HELD_OUT[result.split]}."
    )


def on_fusion(result: Evaluation, fusion: FusionGain | None) -> str:
    if fusion is None:
        only = MODALITY_NAMES[next(iter(result.by_modality))]
        return f"Only {only} was used, so this says nothing about fusion."
    low, high = fusion.interval
    if low > 0:
        finding = "helps"
    elif high < 0:
        finding = "hurts"
    else:
        finding = "is not shown to help"
    return (
        f"Fusion {finding}: {100 * fusion.gain:+.1f} points against {MODALITY_NAMES[fusion.rival]} alone, "
        f"the better modality (paired 95 % interval {100 * low:+.1f} to {100 * high:+.1f})."
    )
