"""The window in which a person drives: a camera's view, keys and a gamepad."""

import os
from enum import Enum

from irl_nav.control.hands import Input
from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")
try:
    import pygame
    from pygame._sdl2 import controller
except ImportError:
    raise IrlNavError("driving by hand needs pygame: install irl_nav[hand].") from None

SIZE = 960, 720
DEAD_ZONE = 0.08
HELP = (
    "Arrows or WASD: faster, slower, steer    R: reverse    Esc: keep and quit",
    "Enter: keep the episode    Backspace: discard it    N: a new start",
)


class Wish(Enum):
    KEEP = "keep"
    DISCARD = "discard"
    NEW_START = "new start"
    QUIT = "quit"


_KEYS = {
    **dict.fromkeys((pygame.K_RETURN, pygame.K_KP_ENTER), Wish.KEEP),
    pygame.K_BACKSPACE: Wish.DISCARD,
    pygame.K_n: Wish.NEW_START,
    pygame.K_ESCAPE: Wish.QUIT,
}
_BUTTONS = {
    pygame.CONTROLLER_BUTTON_A: Wish.KEEP,
    pygame.CONTROLLER_BUTTON_B: Wish.DISCARD,
    pygame.CONTROLLER_BUTTON_Y: Wish.NEW_START,
}
_STICK = pygame.CONTROLLER_AXIS_LEFTX
_TRIGGERS = pygame.CONTROLLER_AXIS_TRIGGERRIGHT, pygame.CONTROLLER_AXIS_TRIGGERLEFT


class Window:
    def __init__(self) -> None:
        try:
            pygame.display.init()
            # With no screen SDL falls back on one that nobody can see.
            if pygame.display.get_driver() == "offscreen" and "SDL_VIDEODRIVER" not in os.environ:
                raise pygame.error("there is no display")
            pygame.display.set_caption("irl_nav: teach by hand")
            self._screen = pygame.display.set_mode(SIZE, pygame.RESIZABLE)
        except pygame.error as error:
            raise IrlNavError(f"cannot open a window to drive in: {error}. Set DISPLAY.") from None
        pygame.font.init()
        controller.init()
        self._font = pygame.font.Font(None, 26)
        self._pads: list[controller.Controller] = []
        self._down: set[int] = set()
        self._tapped: set[int] = set()
        self._axes = dict.fromkeys((_STICK, *_TRIGGERS), 0.0)
        self._reverse = False

    def wishes(self) -> list[Wish]:
        """Reads all events. Returns those that concern the episode."""
        found = []
        for event in pygame.event.get():
            if event.type == pygame.KEYDOWN:
                self._down.add(event.key)
                self._tapped.add(event.key)
                self._reverse ^= event.key == pygame.K_r
                found.append(_KEYS.get(event.key))
            elif event.type == pygame.KEYUP:
                self._down.discard(event.key)
            elif event.type == pygame.CONTROLLERAXISMOTION:
                share = event.value / 32767
                self._axes[event.axis] = max(min(share, 1.0), -1.0) * (abs(share) > DEAD_ZONE)
            elif event.type == pygame.CONTROLLERBUTTONDOWN:
                self._reverse ^= event.button == pygame.CONTROLLER_BUTTON_X
                found.append(_BUTTONS.get(event.button))
            elif event.type == pygame.CONTROLLERDEVICEADDED:
                self._pads.append(controller.Controller(event.device_index))
            elif event.type == pygame.CONTROLLERDEVICEREMOVED:
                self._axes = dict.fromkeys(self._axes, 0.0)
            elif event.type == pygame.QUIT:
                found.append(Wish.QUIT)
        return [wish for wish in found if wish]

    def input(self) -> Input:
        """As of the last `wishes`. A tap between two ticks counts for the next."""
        keys, self._tapped = self._down | self._tapped, set()

        def down(*any_of: int) -> float:
            return float(not keys.isdisjoint(any_of))

        faster, slower = (self._axes[axis] for axis in _TRIGGERS)
        left = down(pygame.K_LEFT, pygame.K_a) - down(pygame.K_RIGHT, pygame.K_d)
        return Input(
            down(pygame.K_UP, pygame.K_w) or faster,
            down(pygame.K_DOWN, pygame.K_s, pygame.K_SPACE) or slower,
            left or -self._axes[_STICK],
            self._reverse,
        )

    def shift_forward(self) -> None:
        self._reverse = False

    def show(self, view: Array | None, speed_mps: float, recording: bool, news: str) -> None:
        """`view` is [rows, columns, rgb]."""
        screen = self._screen
        screen.fill("black")
        if view is not None:
            picture = pygame.surfarray.make_surface(view.swapaxes(0, 1))
            place = picture.get_rect().fit(screen.get_rect())
            screen.blit(pygame.transform.smoothscale(picture, place.size), place)
        state = "RECORDING" if recording else "Set off to start an episode"
        gear = "  reverse" if self._reverse else ""
        rows = (f"{3.6 * abs(speed_mps):3.0f} km/h{gear}    {state}", news), HELP
        for top, lines in zip((8, screen.get_height() - 52), rows, strict=True):
            for number, line in enumerate(filter(None, lines)):
                colour = "red" if recording and state in line else "white"
                text = self._font.render(
                    line.encode(errors="replace").decode(), True, colour, "black"
                )
                screen.blit(text, (8, top + 24 * number))
        pygame.display.flip()

    def close(self) -> None:
        pygame.quit()
