"""The trainer node: `irl-nav train`, with its progress on a topic. It exits when it is done."""

import logging
import time
from pathlib import Path

from irl_nav.learning.training_run import train_from_bags
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.lifecycle import StackNode
from irl_nav.ros.parameters import Options

LOG_PERIOD_S = 10.0


class _ToNode(logging.Handler):
    def __init__(self, node: StackNode) -> None:
        super().__init__()
        self._logger = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:  # rclpy holds each line of code to one severity
            self._logger.warning(record.getMessage())
        else:
            self._logger.info(record.getMessage())


class TrainerOptions(Options):
    bags: tuple[str, ...] = ("bags",)
    """Bags, or folders of bags."""
    validation: tuple[str, ...] = ()
    """Bags to validate on. Empty: one episode in ten."""
    out: str = "model.safetensors"
    """The model file to write."""
    resume: bool = False
    """Whether to go on from the last checkpoint in `out`."""
    overwrite: bool = False
    """Whether to replace `out` and its picture if they exist."""


class TrainerNode(StackNode):
    NAME = "trainer"
    OPTIONS = TrainerOptions
    ENDS_IF_UNCONFIGURED = True

    def setup(self) -> None:
        self._forward_the_log()
        self._logged_at = time.monotonic()
        options = self.options
        bags, validation = (
            [Path(name) for name in names] for names in (options.bags, options.validation)
        )
        self._steps = train_from_bags(
            bags, validation, self.settings, Path(options.out), options.resume, options.overwrite
        )
        self._validation: dict[str, float] = {}
        self._progress = self.publisher(
            "diagnostic_msgs/DiagnosticStatus", topics.TRAINING, qos.LATCHED
        )
        self.every(0.001, self._step)  # a step at a time, so deactivating pauses it

    def _forward_the_log(self) -> None:
        """What `irl-nav train` prints goes to the node's logger."""
        handler, library = _ToNode(self), logging.getLogger("irl_nav")
        library.setLevel(logging.INFO)
        library.addHandler(handler)
        self.on_tear_down(lambda: library.removeHandler(handler))

    def _step(self) -> None:
        if self.exit_code is not None:
            return
        try:
            progress = next(self._steps, None)
        except Exception:
            self.exit_code = 1
            raise
        if progress is None:
            self.get_logger().info(f"the model is in {self.options.out}")
            self.exit_code = 0
            return
        self._validation = progress.validation or self._validation
        figures = {
            "step": progress.step,
            "max_steps": progress.max_steps,
            "loss": progress.loss,
        } | self._validation
        values = [
            conversions.make("diagnostic_msgs/KeyValue", key=key, value=str(value))
            for key, value in figures.items()
        ]
        text = f"step {progress.step} of {progress.max_steps}"
        self._progress.publish(
            conversions.make(
                "diagnostic_msgs/DiagnosticStatus", name="training", message=text, values=values
            )
        )
        if progress.at_checkpoint or time.monotonic() - self._logged_at > LOG_PERIOD_S:
            self._logged_at = time.monotonic()
            self.get_logger().info(progress.in_words())
        if progress.summary:
            self.get_logger().info(progress.summary)
