"""Choosing the one form in which to hear an input.

Drivers compute a cloud or a PNG only while someone subscribes, so a second form of the same frame
costs both ends much time, and adds nothing.
"""

from collections.abc import Collection, Sequence

Form = tuple[str, ...]

_TIMEOUT_S = 2.0


def is_data(topic: str) -> bool:
    """Whether a topic carries samples, and not only what is needed to read them."""
    return not topic.endswith("camera_info")


class FormChoice:
    """Takes the best form that is published; if that stays silent, tries the others in turn."""

    def __init__(self, forms: Sequence[Form]) -> None:
        self.forms = forms
        self.form = forms[0]
        self._offered: list[Form] = []
        self._since = 0.0
        self._best_retried = False

    def update(self, published: Collection[str], heard: bool, now: float) -> None:
        """Learn which topics have a publisher, and whether `form` delivered since the last call."""
        whole = [form for form in self.forms if all(topic in published for topic in form)]
        offered = whole or [f for f in self.forms if any(t in published and is_data(t) for t in f)]
        if not offered:
            self._offered = []
        elif offered != self._offered:
            self._offered = offered
            self._take(offered[0], now, best_retried=False)
        elif heard and self.form != offered[0] and not self._best_retried:
            # The driver may only now have begun to send at all.
            self._take(offered[0], now, best_retried=True)
        elif heard:
            self._take(self.form, now, best_retried=self.form != offered[0])
        elif now - self._since > _TIMEOUT_S:
            following = offered[(offered.index(self.form) + 1) % len(offered)]
            self._take(following, now, self._best_retried and following != offered[0])

    def postpone(self, now: float) -> None:
        """Nobody listens at present, so silence says nothing against the form."""
        self._since = now

    def _take(self, form: Form, now: float, best_retried: bool) -> None:
        self.form, self._since, self._best_retried = form, now, best_retried
