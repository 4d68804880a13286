from cosim import Output, State
from cosim.fmi.cells import cell_names
from cosim.kernel.slave import slave_of
from cosim.model.component import RunContext
from cosim.model.instance import Instance
from cosim.model.settings import Setting
from fmus.stratified_tank import StratifiedTank
from tests.rig import Rig


def test_a_state_without_names_lacks_what_a_model_has_gained():
    slave = Rig("mains").slave
    gained = set(cell_names(slave)) - set(cell_names(slave, of_unnamed_state=True))
    assert gained == {"angle[0]", "sine[0]"}


def test_a_subclass_keeps_its_own_cells_in_such_a_state():
    class Own(StratifiedTank):
        count, history = Output(), State(size=2)

    names = cell_names(
        slave_of(Instance(Own, {"nodes": Setting(2, "")}, RunContext())), of_unnamed_state=True
    )
    tail = "last_draw_flow count node_temperature node_temperature first_stage first_stage second_stage second_stage history history"
    assert [name.partition("[")[0] for name in names[-10:]] == tail.split()
