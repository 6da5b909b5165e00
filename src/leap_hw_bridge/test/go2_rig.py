"""A Go2 alone: the emulator in this process, and the shipped filter and bridge in theirs."""

import json
import sys

from bridge_rig import LEAP, MAIN, Rig

from leap_hw_bridge.emulators.go2 import EmulatedGo2
from leap_hw_bridge.emulators.go2_body import MOVE
from leap_hw_bridge.go2.settings import Go2Settings
from leap_hw_bridge.layers import parameter_files
from leap_hw_bridge.settings import read_settings


class AloneRig(Rig):
    """`guard` and `bridge` are laid over config/go2.yaml. The rest sets the emulator up."""

    def __init__(self, folder, guard=(), bridge=(), **lab):
        self._changes = dict(guard), dict(bridge)
        super().__init__(folder, **lab)

    def walks(self):
        """Whether the robot's latest command is to move."""
        last = self.lab.go2.calls[-1] if self.lab.go2.calls else None
        return bool(last and last.api == MOVE and any(json.loads(last.parameter).values()))

    def _emulate(self, settings):
        return EmulatedGo2(settings, read_settings(Go2Settings, "go2_bridge", self._files))

    @property
    def _files(self):
        return parameter_files(self.config, emulated=False, alone=True)

    def _parameters(self, patient):
        guard, bridge = self._changes
        wire = {"rehearsal": True, "interface": "lo", "domain": self._reserve_domain()}
        nodes = {"go2_bridge": wire | bridge, "safety_filter": guard}
        return {name: {"ros__parameters": given} for name, given in nodes.items() if given}

    def _command(self, name):
        if name == "go2-bridge":
            return [*LEAP, name, "--alone", "--config", str(self.config)]
        files = [part for file in self._files for part in ("--params-file", str(file))]
        main = MAIN.format("leap_filter.nodes.filter_node")
        return [sys.executable, "-c", main, "--ros-args", *files]
