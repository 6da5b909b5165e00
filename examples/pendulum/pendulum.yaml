format_version: 1
system:
  name: pendulum.py:Pendulum  # looked for beside this file
  parameters: {cap: 4.0, horizon: 4.0}
filter: {budget: 0.5, alpha: 2.0}
network: {critic_width: 32, policy_width: 16}
ppo: {adversary_iterations: 2, fallback_iterations: 8}
polish: {iterations: 2}
refine: {iterations: 90, episodes: 512, learning_rate: 1e-2, rescale_share: 1.0, focus: 4.0}
feedback: {states: 200, iterations: 10}
