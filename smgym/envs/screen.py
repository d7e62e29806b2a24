"""This module shows frames to a person: in a window, or as text where no window can open."""

import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

RENDER_FPS = 8


class RenderedEnv(gym.Env[np.ndarray, np.ndarray]):
    """A RenderedEnv is how a single env, of the model or of a real home, hands out its frames."""

    metadata = {"render_modes": ["human", "rgb_array", "ansi"], "render_fps": RENDER_FPS}  # noqa: RUF012
    _screen: "Screen"

    def render(self) -> Any:
        """Return the latest slots as text or as an RGB array of 800 by 400 pixels; or for `"human"`, show them."""
        if self.render_mode is None:
            gym.logger.warn("render does nothing without a render_mode: give one to gym.make")
            return None
        return self._frame(0)

    def close(self) -> None:
        """Close the window, if rendering opened one."""
        self._screen.close()

    def _frame(self, row: int) -> Any:
        raise NotImplementedError


class Screen:
    """A Screen opens its window at the first frame. A copy starts without one."""

    def __init__(self, fps: int) -> None:
        self._fps, self._opened, self._shown_at = fps, False, 0.0
        self._figure: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Screen, (self._fps,)

    def show(self, text: Callable[[], str], picture: Callable[[], np.ndarray]) -> None:
        """Show the picture if there is a window, or else the text. The other is not drawn."""
        if not self._opened:
            self._figure, self._opened = _open_window(), True
        if self._figure is None:
            print(text())
            return
        import matplotlib.pyplot as plt

        if not plt.fignum_exists(self._figure.number):  # the user closed it
            return
        (axes,) = self._figure.axes
        if axes.images:
            axes.images[0].set_data(picture())
        else:
            axes.imshow(picture())
        self._figure.canvas.draw_idle()
        self._figure.canvas.start_event_loop(max(self._shown_at + 1 / self._fps - time.monotonic(), 1e-3))
        self._shown_at = time.monotonic()

    def close(self) -> None:
        if self._figure is not None:
            import matplotlib.pyplot as plt

            plt.close(self._figure)
        self._figure, self._opened = None, False


def _open_window() -> Any:
    import matplotlib.pyplot as plt

    from smgym.envs.picture import HEIGHT, WIDTH

    try:
        figure = plt.figure(figsize=(WIDTH / 100, HEIGHT / 100), dpi=100)
    except ImportError:  # the chosen backend needs a screen, or a toolkit that is missing
        return None
    if figure.canvas.required_interactive_framework is None:
        plt.close(figure)
        return None
    figure.add_axes((0, 0, 1, 1)).set_axis_off()
    figure.show()
    return figure
