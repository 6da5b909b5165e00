"""The training config. A stage with 0 iterations is skipped."""

from typing import Annotated, Literal

from pydantic import Field, model_validator
from typing_extensions import Self

from leap_filter.certificate.manifest import FilterDefaults, SystemSpec
from leap_filter.config import StrictModel
from leap_training.audit import DEFAULT_STATES


class NetworkSettings(StrictModel):
    critic_width: int = Field(default=64, ge=4, le=1024)
    """Units in each layer of the critics and classifiers."""
    policy_width: int = Field(default=48, ge=4, le=1024)
    """Units in each layer of the fallback and the adversary."""
    effort_scale: float = Field(default=0.5, ge=0.01)
    """LEAP's critic hardly tells apart efforts far below this. Keep it at or under the budget."""


class PpoSettings(StrictModel):
    rounds: int = Field(default=1, ge=0)
    """K: how often the adversary and then the fallback are trained in turn."""
    adversary_iterations: int = Field(default=6, ge=0)
    """Iterations for the adversary in each round, and once more against the final fallback."""
    fallback_iterations: int = Field(default=6, ge=0)
    """Iterations for the fallback in each round."""
    episodes: int = Field(default=256, ge=2)
    """Episodes run side by side."""
    steps: int = Field(default=32, ge=1)
    """Steps of each episode in one iteration."""
    epochs: int = Field(default=3, ge=1)
    """Passes over each iteration's steps."""
    batch_size: int = Field(default=1024, ge=2)
    """Steps in one gradient update."""
    learning_rate: float = Field(default=2e-3, gt=0, le=1)
    """The optimiser's first step size."""
    clip: float = Field(default=0.2, gt=0, lt=1)
    """How far one update may change an action's probability."""
    trace: float = Field(default=0.95, ge=0, le=1)
    """λ of the returns."""


class PolishSettings(StrictModel):
    iterations: int = Field(default=3, ge=0)
    """Rounds of deterministic rollouts, each followed by a fit."""
    episodes: int = Field(default=256, ge=2)
    """Rollouts in each round."""
    n_steps: int = Field(default=20, ge=1)
    """Steps of real cost in the critic's target, before it looks itself up."""
    failure_threshold: float = Field(default=0.5, gt=0, lt=1)
    """From this predicted chance that the fallback fails unaided, the value is 0."""
    batch_size: int = Field(default=512, ge=2)
    """States in one gradient update."""
    learning_rate: float = Field(default=3e-3, gt=0, le=1)
    """The optimiser's first step size."""


class RefineSettings(StrictModel):
    iterations: int = Field(default=300, ge=0)
    """Rounds of attacks down the critic's gradient, each followed by a fit."""
    fallback_share: float = Field(default=0.7, ge=0, le=1)
    """The share of those rounds in which the fallback improves too. Then it is frozen."""
    episodes: int = Field(default=768, ge=2)
    """Episodes run side by side, for each entry of `obstacle_counts`."""
    steps: int = Field(default=10, ge=1)
    """Steps of each episode in one round."""
    trace: float = Field(default=0.9, ge=0, le=1)
    """λ of the returns."""
    rescale_share: float = Field(default=0.3, ge=0, le=1)
    """The share of rounds whose attacks are rescaled, which is robust but less exact."""
    caution: float = Field(default=1.7, ge=1)
    """The extra weight of values that are far too high. It compounds, so keep it low."""
    focus: float = Field(default=2.0, gt=0)
    """Training favours states valued below this. About three times the budget works well."""
    lookahead: float = Field(default=0.2, gt=0)
    """How long each candidate command is held to judge it, in seconds."""
    guide: str | None = None
    """An HJ or HJI bundle whose value the fallback raises too, so that it keeps its distance."""
    guide_weight: float = Field(default=2.5, gt=0)
    """What a metre of the guide's value counts, against the logarithm of the effort."""
    batch_size: int = Field(default=512, ge=2)
    """States in one gradient update."""
    learning_rate: float = Field(default=3e-3, gt=0, le=1)
    """The optimiser's first step size."""


class FeedbackSettings(StrictModel):
    iterations: int = Field(default=16, ge=0)
    """Rounds of the last, cautious fit."""
    states: int = Field(default=500, ge=0)
    """Optimised attacks to feed back, for each entry of `obstacle_counts`."""
    chases: int = Field(default=0, ge=0)
    """Attacks played to the end in each round, in the fullest scenes. Cheap ones are fed back."""
    attack_steps: int = Field(default=1000, ge=1)
    """How many first steps of each count. Lower it if long chases into dead ends close doors."""
    caution: float = Field(default=30.0, ge=1)
    """The extra weight of values that are far too high."""
    weight: float = Field(default=0.5, gt=0)
    """The weight of the optimised attacks, against the ordinary fit."""
    lift: float = Field(default=0.0, ge=0, le=1)
    """The share of that weight kept by attacks that cost more than the critic said."""
    learning_rate: float = Field(default=4e-4, gt=0, le=1)
    """The optimiser's first step size."""


class TeacherSettings(StrictModel):
    iterations: int = Field(default=1600, ge=1)
    """For `mobile_base`, whose only stage this is: rounds of fresh scenes, each fitted once."""
    robots: int = Field(default=4096, ge=16)
    """Robots drawn in each round, with six obstacles on average."""
    caution: float = Field(default=4.0, ge=1)
    """The extra weight of margins that are too high, by the last round."""
    batch_size: int = Field(default=1024, ge=2)
    """Obstacles in one gradient update."""
    learning_rate: float = Field(default=3e-3, gt=0, le=1)
    """The optimiser's first step size."""


class CrowdSettings(StrictModel):
    iterations: int = Field(default=600, ge=1)
    """For `driven_base`, whose fallback this stage trains: rounds of PPO among simulated people."""
    recordings: tuple[str, ...] = ()
    """CSV files of `t,id,x,y`, whose people a quarter of the trips meet."""
    width: int = Field(default=96, ge=4, le=512)
    """Units in each layer for one mover. The layers for the whole scene have twice as many."""
    worlds: int = Field(default=1024, ge=64)
    """Trips run side by side."""
    steps: int = Field(default=32, ge=1)
    """Choices that the fallback makes in each, in one round."""
    epochs: int = Field(default=2, ge=1)
    """Passes over each round's steps."""
    batch_size: int = Field(default=2048, ge=2)
    """Steps in one gradient update."""
    learning_rate: float = Field(default=2e-3, gt=0, le=1)
    """The optimiser's first step size."""
    discount: float = Field(default=0.975, gt=0, lt=1)
    """What a cost counts for each step of 0.2 s that it lies ahead."""
    trace: float = Field(default=0.74, ge=0, le=1)
    """λ of the returns."""
    holding_share: float = Field(default=0.85, ge=0, le=1)
    """The share of the rounds in which a choice lasts two steps, which shows its worth better."""
    exploration: float = Field(default=0.02, ge=0)
    """The first weight of the choices' entropy, which then falls to 0."""
    contact_cost: float = Field(default=36.0, ge=0)
    """Of a contact, in seconds of the driver's way. A graze costs half, and a central hit twice."""
    change_cost: float = Field(default=0.08, ge=0)
    """Of a second in which one part of the command is not the driver's."""
    jerk_cost: float = Field(default=0.06, ge=0)
    """Of changing the speed by the driver's pace, or the turn rate by 1.4 rad/s, in one step."""
    lane_cost: float = Field(default=0.35, ge=0)
    """Of a second half a metre from the line that the driver follows."""
    reverse_cost: float = Field(default=0.2, ge=0)
    """Of a second of going backward unasked."""
    side_cost: float = Field(default=2.5, ge=0)
    """Of a second half a metre to the wrong side, before meeting someone on the same line."""
    danger_cost: float = Field(default=2.5, ge=0)
    """Of a second on course for a central hit that is due at once. A later one costs less."""
    shaping_cost: float = Field(default=14.0, ge=0)
    """Of getting onto such a course. Leaving it pays the same back, which rewards a dodge early."""


class TrainingConfig(StrictModel):
    format_version: Literal[1] = 1
    """The version of this file's format."""
    system: SystemSpec
    """The system's `name`, and any `parameters` to change."""
    method: Literal["leap", "hj", "hji"] = "leap"
    """What the value measures: least effort, least clearance, or that under bounded attack."""
    disturbance_bound: float = Field(default=0.0, ge=0)
    """For `hji`, the bound on each disturbance channel."""
    discount: float = Field(default=0.02, gt=0, le=1)
    """How fast a future clearance fades, in 1/s: in `hj`, `hji` and LEAP's fallback rounds."""
    seed: int = Field(default=0, ge=0, lt=2**32)
    """The same config and seed give the same bundle on the same machine."""
    obstacle_counts: tuple[Annotated[int, Field(ge=1, le=32)], ...] = Field(
        default=(1, 2, 4), min_length=1
    )
    """How many obstacles training scenes hold. Systems without obstacles ignore it."""
    filter: FilterDefaults = FilterDefaults()
    """The bundle's default `budget`, `alpha` and `mode`."""
    network: NetworkSettings = NetworkSettings()
    ppo: PpoSettings = PpoSettings()
    polish: PolishSettings = PolishSettings()
    refine: RefineSettings = RefineSettings()
    feedback: FeedbackSettings = FeedbackSettings()
    teacher: TeacherSettings = TeacherSettings()
    crowd: CrowdSettings = CrowdSettings()
    audit_states: int = Field(default=DEFAULT_STATES, ge=10)
    """States that the closing audit samples between the budget and twice that."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.method == "hji") != (self.disturbance_bound > 0):
            raise ValueError("disturbance_bound must be above 0 for method hji, and 0 otherwise")
        if self.method == "leap" and self.filter.budget == 0:
            raise ValueError("filter.budget must be above 0 for method leap")
        if self.feedback.chases and not self.feedback.states:
            raise ValueError("feedback.chases needs feedback.states above 0")
        polished = self.method == "leap" and self.polish.iterations > 0
        if not polished and self.refine.iterations == 0:
            raise ValueError("no stage would fit the critic: set refine.iterations above 0")
        return self
