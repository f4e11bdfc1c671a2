import io

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from PIL import Image

from sppaml.report.figures import figure_bytes, new_figure


def image_of(text):
    figure = new_figure(1, 1)
    figure.text(0.1, 0.1, text, fontsize=60)
    return Image.open(io.BytesIO(figure_bytes(figure, "png")))


def test_a_png_has_300_dpi_and_takes_missing_letters_from_an_installed_font(monkeypatch, tmp_path, capsys):
    pen, font = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0))
    for corner in ((0, 900), (900, 900), (900, 0)):
        pen.lineTo(corner)
    pen.closePath()
    font.setupGlyphOrder([".notdef", "solid"])
    font.setupCharacterMap({ord("组"): "solid"})
    font.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "solid": pen.glyph()})
    font.setupHorizontalMetrics(dict.fromkeys([".notdef", "solid"], (1000, 0)))
    font.setupHorizontalHeader(ascent=900, descent=-100)
    font.setupNameTable({"familyName": "Solid", "styleName": "Regular"})
    font.setupOS2()
    font.setupPost()
    font.save(tmp_path / "solid.ttf")
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(tmp_path / "solid.ttf")])

    drawn = image_of("组")
    assert drawn.info["dpi"] == pytest.approx((300, 300), abs=0.01)
    assert np.mean(np.array(drawn.convert("L")) < 50) == pytest.approx(0.75**2, abs=0.02)
    image_of("痫")
    assert "No installed font has the letters 痫" in capsys.readouterr().err


def test_a_control_character_in_a_name_leaves_the_svg_readable():
    from xml.etree import ElementTree

    from sppaml.report.figures import figure_bytes, new_plot

    figure, axes = new_plot(2, 2, simulated=False)
    axes.set_title("An\x1bna\x0b <&>\uffff")
    assert "Anna <&>" in "".join(ElementTree.fromstring(figure_bytes(figure)).itertext())
