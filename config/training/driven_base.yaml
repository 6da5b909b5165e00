# The default certificate: any ground robot with a driver, among people. See docs/training.md.
format_version: 1
system: {name: driven_base}
obstacle_counts: [1, 3, 6, 12]
filter: {budget: 0.25, alpha: 3.0, mode: switch_qp}
network: {effort_scale: 0.25}
crowd: {iterations: 1900}
ppo: {adversary_iterations: 16}
polish: {iterations: 8}
refine: {iterations: 280, episodes: 768, focus: 1.2, rescale_share: 0.2}
# The fallback can turn on a slight push, so only a very cautious fit keeps the value honest.
feedback: {iterations: 28, states: 600, attack_steps: 6, caution: 8000, weight: 1.0, learning_rate: 0.001}
