"""Runs a compiled example in a real window, and acts on it as a user would."""

import importlib
import sys

import numpy as np
from helpers import PATIENCE_S, execute
from PyQt5 import Qt, QtTest

app = Qt.QApplication([])


def open_example(folder, name, **parameters):
    sys.path.insert(0, folder)
    top = getattr(importlib.import_module(name), name)(**parameters)
    top.resize(1100, 760)
    top.show()
    QtTest.QTest.qWaitForWindowExposed(top)
    top.start()
    return top


def wait_for(condition):
    for _ in range(PATIENCE_S * 20):
        if condition():
            return
        QtTest.QTest.qWait(50)
    raise AssertionError("it never happened")


def insist(action, condition):
    """Acts again every few seconds, as a user would whose busy host had dropped samples."""
    for tick in range(PATIENCE_S * 20):
        if tick % 160 == 0:
            action()
        QtTest.QTest.qWait(50)
        if condition():
            return
    raise AssertionError("it never happened")


def drag(top, name, value):
    """With the X server's own pointer. Returns where the slider landed."""
    control = getattr(top, f"_{name}_win")
    slider, span = control.findChild(Qt.QSlider), getattr(top, f"_{name}_range")

    def spot(at):
        x = 8 + (slider.width() - 16) * (at - span.min) / (span.max - span.min)
        point = slider.mapToGlobal(Qt.QPoint(int(x), 8))
        return "mousemove", point.x(), point.y()

    before = getattr(top, name)
    execute("xdotool", *spot(before), "mousedown", 1, *spot(value), "mouseup", 1)
    wait_for(lambda: abs(getattr(top, name) - value) < 0.05 * (span.max - span.min))
    QtTest.QTest.qWait(200)
    return getattr(top, name)


def press(top, text):
    (button,) = (b for b in top.findChildren(Qt.QPushButton) if b.text() == text)
    QtTest.QTest.mouseClick(button, Qt.Qt.LeftButton)


def type_secret(top, text):
    box = top._message_win.findChild(Qt.QLineEdit)
    box.clear()
    QtTest.QTest.keyClicks(box, text)
    QtTest.QTest.keyClick(box, Qt.Qt.Key_Return)


def points_at(curve, angle_deg, tolerance_deg=1.0):
    """Whether the curve that is drawn on a dial reaches furthest at this angle."""
    x, y = curve.getData()
    if x is None:
        return False
    furthest = np.hypot(x, y).argmax()
    off_deg = np.degrees(np.arctan2(y[furthest], x[furthest])) - angle_deg
    return abs((off_deg + 180) % 360 - 180) < tolerance_deg


def caption(display):
    return display.qwidget().findChild(Qt.QLabel).text()


def close(top):
    top.stop()
    top.wait()
    print("done")
