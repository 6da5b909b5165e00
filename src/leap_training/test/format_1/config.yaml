format_version: 1
system: {name: go2_drone, parameters: {horizon: 0.6}}
obstacle_counts: [2]
network: {critic_width: 4, policy_width: 4}
ppo: {adversary_iterations: 1, fallback_iterations: 1, episodes: 8, steps: 4}
polish: {iterations: 1, episodes: 8}
refine: {iterations: 12, episodes: 16, steps: 3, learning_rate: 3e-2}
feedback: {iterations: 1, states: 2}
filter: {budget: 0.1}
audit_states: 10
