"""Draws the front end: python hw/circuit/schematic.py docs/images/front-end.svg (needs schemdraw)."""

import sys

import schemdraw
import schemdraw.elements as part


def first_stage(sheet: schemdraw.Drawing) -> None:
    amp = sheet.add(
        part.Opamp(leads=True)
        .flip()
        .at((0, 0))
        .label("U1 INA333\nR8 24.9k across RG\nREF to MID", "top", ofst=(1.6, 0.2))
    )
    for pin, side, limiter, electrode in ((amp.in2, 1, "R4", "LA"), (amp.in1, -1, "R5", "RA")):
        corner = (-1, 1.2 * side)
        sheet.add(part.Wire("-|").at(pin).to(corner).dot())
        sheet.add(part.Resistor().at(corner).left().label(f"{limiter} 330k"))
        sheet.add(part.Dot(open=True).label(electrode, "left"))
    sheet.add(part.Resistor().at((-1, 1.2)).up().label("R6 22M"))
    sheet.add(part.Vdd().label("5 V"))
    sheet.add(part.Resistor().at((-1, -1.2)).down().label("R7 22M"))
    sheet.add(part.Ground())
    sheet.add(part.Line().down(2).at(amp.out).idot())
    sheet.add(part.Dot(open=True).label("A2", "left"))
    sheet.add(part.Capacitor().at(amp.out).to((6.5, 0)).label("C2 1µ", "bottom").dot())
    sheet.add(part.Resistor().up().label("R9 3.3M", "bottom"))
    sheet.add(part.Dot(open=True).label("MID", "top"))


def second_stage(sheet: schemdraw.Drawing) -> None:
    sheet.add(part.Line().at((6.5, 0)).to((9.5, 0)))
    amp = sheet.add(part.Opamp(leads=True).right().flip().anchor("in2").label("U2B MCP6072", "top"))
    for y, element in ((-3.2, part.Resistor().label("R11 205k")), (-5, part.Capacitor().label("C3 6.8n"))):
        sheet.add(element.endpoints((amp.in1.x, y), (amp.out.x, y)).dot().idot())
    for pin in (amp.in1, amp.out):
        sheet.add(part.Line().at(pin).to((pin.x, -5)))
    sheet.add(part.Resistor().at((amp.in1.x, -3.2)).left().label("R10 1k"))
    sheet.add(part.Dot(open=True).label("MID", "left"))
    node = sheet.add(part.Resistor().at(amp.out).right().label("R12 10k").dot().idot()).end
    sheet.add(part.Line().right().length(1))
    sheet.add(part.Dot(open=True).label("A0", "right"))
    sheet.add(part.Capacitor().at(node).down().label("C4 150n", "bottom"))
    sheet.add(part.Ground())


def bias(sheet: schemdraw.Drawing) -> None:
    sheet.add(part.Resistor().at((1, -9)).up().label("R1 100k").idot())
    sheet.add(part.Vdd().label("5 V"))
    for x, element in ((1, part.Resistor().label("R2 100k")), (4, part.Capacitor().label("C1 10µ"))):
        sheet.add(element.at((x, -9)).down().idot())
        sheet.add(part.Ground())
    sheet.add(part.Line().at((1, -9)).to((6.5, -9)))
    amp = sheet.add(part.Opamp(leads=True).right().flip().anchor("in2").label("U2A MCP6072", "top"))
    sheet.add(part.Line().down(1.3).at(amp.in1))
    sheet.add(part.Wire("-|").to(amp.out).dot())
    sheet.add(part.Line().right(1.2).at(amp.out).dot().label("MID", "top"))
    sheet.add(part.Resistor().right().label("R3 330k"))
    sheet.add(part.Dot(open=True).label("RL", "right"))
    sheet.add(part.Label().at((11.5, 4.6)).label("BATTERY ONLY: no USB or mains while worn", color="darkred"))


if __name__ == "__main__":
    drawing = schemdraw.Drawing(canvas="svg", bgcolor="white", fontsize=12)
    for draw in (first_stage, second_stage, bias):
        draw(drawing)
    drawing.save(sys.argv[1], transparent=False)
