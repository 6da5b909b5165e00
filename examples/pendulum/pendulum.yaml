format_version: 1
system:
  name: pendulum.py:Pendulum  # looked for beside this file
  parameters: {cap: 8.0, horizon: 4.0}
filter: {budget: 1.0, alpha: 2.0}
network: {critic_width: 32, policy_width: 16}
ppo: {adversary_iterations: 4, fallback_iterations: 4}
polish: {iterations: 2}
refine: {iterations: 80, focus: 4.0}
feedback: {states: 200, iterations: 10}
