# The default certificate: any ground robot with a driver, among people. docs/training.md has the command.
format_version: 1
system: {name: driven_base}
obstacle_counts: [1, 3, 6, 12]
filter: {budget: 0.5, alpha: 3.0, mode: switch_qp}
network: {critic_width: 64, effort_scale: 0.25}
ppo: {adversary_iterations: 8}
polish: {iterations: 4}
refine: {iterations: 100, episodes: 512, steps: 10, focus: 1.2, rescale_share: 0.2}
feedback: {iterations: 10, states: 150}
audit_states: 600
