"""What every block inherits: errors that end the flowgraph, safe messages, restarts."""

import ctypes
import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...errors import HadtrxError
from ...log import Reporter, logger
from ...model.agreement import ArrayClaim
from ...model.context import ARRAY
from . import lifetime
from .consumers import PATIENCE_S, Consumer
from .messages import fields_of, to_pmt

WORK_DONE, WORK_CALLED_PRODUCE = -1, -2  # gr.WORK_DONE is no integer, and hangs the scheduler
_REUSED_BYTES = 2**24
_SYSTEM = pmt.intern("system")

_address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class _Buffer:
    """A stream buffer for NumPy. GNU Radio's own wrapper defines a class for each port and call."""

    def __init__(self, capsule: Any, dtype: np.dtype, items: int) -> None:
        self.__array_interface__ = {
            "data": (_address_of(capsule, None), False),
            "typestr": dtype.base.str,
            "shape": (items, *dtype.shape),
            "version": 3,
        }


class Block(gr.basic_block):
    """Subclasses fill in `general_work`, and any of `reset`, `begin`, `finish` and `end`.

    `read` and `written` count items since the flowgraph started. Unlike the scheduler's counters,
    they run on through `lock()` and `unlock()`.
    """

    queue_patience_s = PATIENCE_S  # how long a sender waits for room in this block's queue
    tags_array = False  # whether its outputs are an array's channels, and so carry `array_claim`

    def __init__(
        self,
        name: str,
        inputs: Sequence[Any] = (),
        outputs: Sequence[Any] = (),
        *,
        optional_outputs: int = 0,
        input_items: int = 0,
        output_items: int = 0,
    ) -> None:
        """`input_items` and `output_items` ask for buffers of at least that many items."""
        self._input_types, self._output_types = ([*map(np.dtype, t)] for t in (inputs, outputs))
        signature = gr.py_io_signature(len(outputs) - optional_outputs, len(outputs), outputs)
        gr.basic_block.__init__(self, name, list(inputs), signature)
        lifetime.watch_exit()
        self.gateway.set_tag_propagation_policy(gr.TPP_DONT)
        self.reporter = Reporter(name)
        self.owner: Any = None
        self._connected_as: ArrayClaim | None = None
        self.resumed = False
        self.read = self.written = 0
        self._error: BaseException | None = None
        self._detail: Any = None
        self._woken = threading.Event()
        self._later: deque[Callable[[], None]] = deque()
        self._handlers: dict[str, Callable[[Any], None]] = {}
        self._consumers: dict[str, dict[tuple[int, str], Consumer]] = {}
        self._input_items = input_items
        self._ask_for_input_buffers()
        for port in range(len(outputs) if output_items else 0):
            self.gateway.set_min_output_buffer(port, output_items)
        self.set_msg_handler(_SYSTEM, self._on_system)

    # What subclasses fill in.

    def reset(self) -> None:
        """The flowgraph starts. Not called after `unlock()`."""

    def begin(self) -> None:
        """The block's thread starts, with empty buffers even after `unlock()`. None works yet."""

    def finish(self) -> None:
        """A block that sends us messages has ended, and we have taken all that it sent."""

    def end(self) -> None:
        """The block's thread ends, also for `lock()`."""

    def needed(self) -> int:
        """Items needed on each input for `general_work` to get on."""
        return 1

    def array_claim(self) -> ArrayClaim | None:
        """The array that this block assumes, which those before and after it must share."""
        return None

    def stated_array(self) -> ArrayClaim | None:
        """`array_claim`, less positions that have changed: shifters do not follow a retune."""
        now, then = self.array_claim(), self._connected_as
        if now and then and not np.array_equal(now.positions, then.positions):  # type: ignore[arg-type]
            return now._replace(positions=None)
        return now

    # For users.

    @property
    def error(self) -> BaseException | None:
        """What ended this block, if anything. If never read, the process exits with status 1."""
        lifetime.unseen_failures.discard(self)
        return self._error

    def counts(self) -> dict[str, int]:
        """Frames and warnings so far, by kind."""
        return dict(self.reporter.counts)

    # For subclasses.

    @property
    def running(self) -> bool:
        return self in lifetime.running

    def fail(self, error: BaseException) -> None:
        if self._error is None:
            self._error = error
            lifetime.failed.add(self)
            lifetime.unseen_failures.add(self)
            expected = isinstance(error, HadtrxError)
            logger.error("%s: %s", self.reporter.name, error, exc_info=None if expected else error)
            lifetime.end_flowgraph(self)

    def take_messages(self, port: str, handler: Callable[[Any], None], raw: bool = False) -> None:
        """`handler` gets the message's fields, and refuses them by raising one of our errors."""

        def guarded(message: Any) -> None:
            try:
                handler(message if raw else fields_of(message))
            except (HadtrxError, TypeError, ValueError) as error:
                self.reporter.warn("refused_messages", f"refused a message on `{port}`: {error}")
            except Exception as error:
                self.fail(error)

        guarded.__name__ = f"_on_{port}_message"  # the gateway looks handlers up by name
        setattr(self, guarded.__name__, guarded)
        self._handlers[port] = guarded
        self.gateway.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), guarded)

    def send_messages(self, *ports: str) -> None:
        for port in ports:
            self.gateway.message_port_register_out(pmt.intern(port))
            self._consumers[port] = {}

    def has_listeners(self, port: str) -> bool:
        return not pmt.is_null(self.gateway.message_subscribers(pmt.intern(port)))

    def has_waiting(self, port: str) -> bool:
        return not self.gateway.empty_p(pmt.intern(port))

    def publish(self, port: str, message: Any) -> None:
        consumers = list(self._consumers[port].values())
        dropped = sum(consumer.make_room() for consumer in consumers)
        self.reporter.warn(
            "dropped_messages", f"a block on `{port}` is stuck; dropping messages", dropped
        )
        value = to_pmt(message) if isinstance(message, dict) else message
        self.gateway.message_port_pub(pmt.intern(port), value)
        for consumer in consumers:
            consumer.wake()

    def later(self, action: Callable[[], None]) -> None:
        """From any thread: run `action` before the next samples."""
        self._later.append(action)
        self.wake()

    def wake(self) -> None:
        self._woken.set()

    def pause(self, seconds: float = 0.05) -> int:
        """Sleep until a message comes, as the scheduler would call us again at once. Returns 0."""
        self._woken.wait(seconds)
        self._woken.clear()
        return 0

    def consumed(self, items: int) -> None:
        self.read += items
        self.gateway.consume_each(items)

    # GNU Radio's side.

    def to_basic_block(self) -> Any:
        call = lifetime.adopt(self)
        self._connected_as = self._connected_as or self.array_claim()
        if call.get("src") is self:
            self.note_consumer(call["srcport"], call["dst"], call["dstport"])
        return self.gateway.to_basic_block()

    def note_consumer(self, port: Any, block: Any, their_port: Any) -> None:
        if isinstance(block, gr.hier_block2):
            block = vars(block).get("routes", {}).get(str(their_port), block)
        if str(port) in self._consumers and not isinstance(block, gr.hier_block2):
            self._consumers[str(port)][id(block), str(their_port)] = Consumer(block, their_port)

    def _ask_for_input_buffers(self) -> None:
        # Buffers are sized by their reader's output multiple. It is back at 1 before any work, so
        # no sample is ever held back.
        if self._input_items:
            self.gateway.set_output_multiple(self._input_items // 2)

    def start(self) -> bool:
        # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise every
        # call's temporary arrays go back to the system, and cost page faults in the next.
        np.empty(_REUSED_BYTES, np.uint8)
        self._error = None
        lifetime.failed.discard(self)
        lifetime.running.add(self)
        if self._input_items:
            self.gateway.set_output_multiple(1)
        while self.gateway.delete_head_nowait(_SYSTEM) is not None:
            pass  # an earlier run's end
        # unlock() keeps a block's detail, and start() makes a new one.
        detail = self.gateway.detail()
        self.resumed, self._detail = detail is self._detail, detail
        if not self.resumed:
            self.read = self.written = 0
            self._guard(self.reset)
            self._guard(self._tag_array)
        self._guard(self.begin)
        return True

    def stop(self) -> bool:
        self._guard(self.end)
        self._ask_for_input_buffers()
        lifetime.running.discard(self)
        return True

    def _tag_array(self) -> None:
        if self.tags_array and (claim := self.stated_array()):
            self.gateway.add_item_tag(0, 0, pmt.intern(ARRAY), to_pmt(claim.to_fields()))

    def _guard(self, action: Callable[[], None]) -> None:
        try:
            action()
        except Exception as error:
            self.fail(error)

    def _on_system(self, message: Any) -> None:
        # The scheduler may take "done" before the messages that were sent ahead of it.
        for port, handler in self._handlers.items():
            while (waiting := self.gateway.delete_head_nowait(pmt.intern(port))) is not None:
                handler(waiting)
        self._guard(self.finish)
        self.gateway.system_handler(message)

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self.needed()] * ninputs

    def handle_general_work(
        self, noutput_items: int, ninput_items: list[int], input_items: list, output_items: list
    ) -> int:
        if self._error:
            return WORK_DONE
        try:
            while self._later:
                self._later.popleft()()
            available = min(ninput_items, default=0)
            produced = self.general_work(
                [
                    np.asarray(_Buffer(*port, available))
                    for port in zip(input_items, self._input_types)
                ],
                [
                    np.asarray(_Buffer(*port, noutput_items))
                    for port in zip(output_items, self._output_types)
                ],
            )
        except Exception as error:
            self.fail(error)
            return WORK_DONE
        self.written += max(produced, 0)
        return produced
