import msgspec
import pytest
from kiutils.symbol import SymbolLib
from simulators import ngspice_vectors

import lfp_spice as lfp

ODD = msgspec.structs.replace(lfp.load_cell("100Ah"), name='my "cell")\n(x \\')


@pytest.mark.parametrize(
    ("battery", "options", "volts"),
    [("lfp_generic", {}, 4 * 3.335), (lfp.Pack(ODD, 3), {"taps": True, "state_pins": True}, 10.95)],
)
def test_the_symbol_parses_and_its_instance_line_runs(battery, options, volts, tmp_path):
    _, path = lfp.export(battery, tmp_path, dialect="kicad", **options)
    (symbol,) = SymbolLib.from_file(str(path)).symbols
    fields = {field.key: field.value for field in symbol.properties}
    nodes = dict(entry.split("=") for entry in fields["Sim.Pins"].split())
    pins = symbol.units[0].pins
    assert fields["Sim.Device"] == "SUBCKT" and [pin.number for pin in pins] == list(nodes)
    places = {(round(pin.position.X / 1.27, 6), round(pin.position.Y / 1.27, 6)) for pin in pins}
    assert len(places) == len(pins) and all(x % 1 == y % 1 == 0 for x, y in places)
    # As KiCad netlists it, without PARAMS:
    line = f"XBT1 {' '.join(nodes.values())} {fields['Sim.Name']} {fields['Sim.Params']}"
    body = f'.include "{fields["Sim.Library"]}"\n{line}\nV1 neg 0 0\n.op'
    assert ngspice_vectors(tmp_path, body)["v(pos)"][0] == pytest.approx(volts, abs=0.01)
