# The paper's plain recipe: PPO for both players, then the polish, and nothing after it.
format_version: 1
system: {name: go2_drone}
obstacle_counts: [1, 2, 4]
filter: {budget: 0.5, alpha: 0.5}
ppo: {rounds: 1, adversary_iterations: 100, fallback_iterations: 100}
polish: {iterations: 40}
refine: {iterations: 0}
