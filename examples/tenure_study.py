"""Lee and Koh's study of the tabu tenure, on five rings-and-mesh instances of 20 nodes."""

import matplotlib.pyplot as plt
import pandas

import jaxnet

instances = [jaxnet.generate("ringmesh", seed, {"nodes": 20}) for seed in range(5)]
sweep = {"search.tabu_size": [1, 2, 5, 10, 20]}
solutions = jaxnet.solve_many(
    instances, iterations=200, preset="paper", sweep=sweep, trace=True, bound=False
)
steps = pandas.concat(
    pandas.DataFrame(x.trace).assign(tenure=x.run["swept"]["search.tabu_size"]) for x in solutions
)
curves = steps.pivot_table("best", index="step", columns="tenure")
curves.plot(ylabel="best cost, mean of five instances")
plt.savefig("tenure.png")
print(pandas.DataFrame(jaxnet.summary(solutions)).groupby("search.tabu_size").objective.mean())
