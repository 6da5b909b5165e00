# Where the emulators listen. This is laid over a lab's own file, so a rehearsal reaches no robot.

go2_bridge:
  ros__parameters:
    rehearsal: true
    interface: lo
    domain: 231

lighthouse_bridge:
  ros__parameters:
    rehearsal: true
    robots:
      go2:
        uri: udp://127.0.0.1:19851
      drone:
        uri: udp://127.0.0.1:19850

trial_recorder:
  ros__parameters:
    folder: rehearsals  # Kept apart from real trials.
