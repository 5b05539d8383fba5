"""Finding things in the viewer as a user does: by what they are called."""

from qtpy.QtWidgets import QAbstractButton


def named(widget, text, place=0):
    """The button with this `text`. `place` says which, if there are several."""
    buttons = [button for button in widget.findChildren(QAbstractButton) if button.text() == text]
    return buttons[place]


def layer_of(viewer, name):
    """The newest one. The panel adds its result's title to the name."""
    return [layer for layer in viewer.layers if layer.name.partition(" · ")[0] == name][-1]


def choose(box, words):
    box.setCurrentIndex(next(k for k in range(box.count()) if words in box.itemText(k)))
