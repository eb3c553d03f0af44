from .experiments.results import Results as Results
from .experiments.results import Row as Row
from .experiments.scenario import Scenario as Scenario
from .experiments.scenario import load_scenario as load_scenario
from .experiments.simulation import simulate as simulate
from .experiments.storage import load_results as load_results
from .experiments.storage import save_results as save_results
