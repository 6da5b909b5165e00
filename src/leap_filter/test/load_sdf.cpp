// Loads a world with Gazebo's own parser, and prints its models or its faults.
#include <iostream>
#include <sdf/Model.hh>
#include <sdf/ParserConfig.hh>
#include <sdf/Root.hh>
#include <sdf/World.hh>

int main(int, char **arguments) {
  sdf::ParserConfig config;
  config.SetUnrecognizedElementsPolicy(sdf::EnforcementPolicy::WARN);
  sdf::Root root;
  const auto errors = root.Load(arguments[1], config);
  for (const auto &error : errors) std::cerr << error.Message() << '\n';
  if (!errors.empty()) return 1;
  const sdf::World *world = root.WorldByIndex(0);
  for (uint64_t index = 0; index < world->ModelCount(); ++index)
    std::cout << world->ModelByIndex(index)->Name() << '\n';
}
