"""Capture, process and output, each on its own thread, joined by bounded queues."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Generic, Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Item_co = TypeVar("Item_co", covariant=True)
Result_contra = TypeVar("Result_contra", contravariant=True)


class Source(Protocol[Item_co]):
    def __iter__(self) -> Iterator[Item_co]:
        """Yield items on the capture thread. A generator is closed on that thread when the run ends."""

    def interrupt(self) -> None:
        """Make the iteration end soon. Called from another thread."""


class Sink(Protocol[Result_contra]):
    """One that has an attribute `is_idle` gets no items while that is true, which spares waking its thread."""

    def write(self, item: Result_contra, /) -> None: ...

    def close(self) -> None:
        """Finish the output. Called once, on the sink's thread, however the run ends."""


class Channel(Generic[Item]):
    """A bounded queue with one reader. When it is full, it blocks the writer or, if lossy, drops its oldest item.

    A lossy channel also drops an item that has waited for `patience` seconds while a newer one is there. That rides out
    a burst, and keeps a reader that is always slow close to the newest item. An item that has a true attribute
    `is_reminder`, or a tuple that begins with one, only points to what waits elsewhere, and so is no loss.
    """

    def __init__(self, size: int, *, lossy: bool, patience: float = 0.1) -> None:
        self.dropped = 0
        self._size = size
        self._lossy = lossy
        self._patience = patience if lossy else math.inf
        self._items: deque[tuple[float, Item]] = deque()
        self._closed = False
        self._changed = threading.Condition()

    def put(self, item: Item) -> bool:
        """Add an item; return False if the channel is closed."""
        with self._changed:
            self._changed.wait_for(lambda: self._lossy or self._closed or len(self._items) < self._size)
            if self._closed:
                return False
            if len(self._items) == self._size:
                self._drop_oldest()
            self._items.append((time.monotonic(), item))
            self._changed.notify_all()
            return True

    def get(self, timeout: float | None = None) -> Item:
        """Take an item. Raises TimeoutError if none comes in time, and EOFError once it is closed and empty."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._items or self._closed, timeout):
                raise TimeoutError
            if not self._items:
                raise EOFError
            while len(self._items) > 1 and time.monotonic() - self._items[0][0] > self._patience:
                self._drop_oldest()
            self._changed.notify_all()
            return self._items.popleft()[1]

    def close(self, *, discard: bool = False) -> None:
        with self._changed:
            self._closed = True
            if discard:
                self._items.clear()
            self._changed.notify_all()

    def __iter__(self) -> Iterator[Item]:
        while True:
            try:
                item = self.get()
            except EOFError:
                return
            yield item

    def _drop_oldest(self) -> None:
        item: Any = self._items.popleft()[1]
        self.dropped += not getattr(item[0] if isinstance(item, tuple) else item, "is_reminder", False)


class Pipeline(Generic[Item, Result]):
    """One run from a source to its sinks. An error in any stage stops the others and is raised by `wait`.

    With `live`, the newest item wins at every queue; otherwise every item reaches every sink, in order.
    A `process` that has no result for an item, or several, returns None and calls `emit` itself.
    """

    def __init__(
        self,
        source: Source[Item],
        process: Callable[[Item], Result | None],
        sinks: Sequence[Sink[Result]],
        *,
        live: bool = False,
        depth: int = 4,
    ) -> None:
        self._live = live
        self._source = source
        self._process = process
        self._sinks = sinks
        self.captured: Channel[Item] = Channel(depth, lossy=live)
        self.outboxes: list[Channel[Result]] = [Channel(depth, lossy=live) for _ in sinks]
        self._errors: list[BaseException] = []
        self._endings: list[threading.Event] = []
        self._threads = [
            self._thread("capture", self._capture),
            self._thread("process", self._transform),
            *(self._thread("output", self._deliver, *pair) for pair in zip(sinks, self.outboxes, strict=True)),
        ]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """End the run early. Sinks still get what was processed, and are closed."""
        self.captured.close(discard=True)
        if self._live:  # Closing the files must not wait for a slow frame.
            for outbox in self.outboxes:
                outbox.close()
        self._source.interrupt()

    def emit(self, result: Result) -> None:
        for outbox in self._busy_outboxes():
            outbox.put(result)

    @property
    def has_busy_sink(self) -> bool:
        return bool(self._busy_outboxes())

    def wait(self, timeout: float = math.inf) -> bool:
        """Block until every stage has ended, and raise the first error. Return False if the time runs out first."""
        deadline = time.monotonic() + timeout
        # Thread.join, once Ctrl-C has broken into it, takes a running thread for ended.
        for thread, ended in zip(self._threads, self._endings, strict=True):
            # In short steps, because an endless wait would hold back Ctrl-C on Windows.
            while thread.ident is not None and not ended.wait(max(0, min(0.1, deadline - time.monotonic()))):
                if time.monotonic() >= deadline:
                    return False
        if self._errors:
            raise self._errors[0]
        return True

    @property
    def error(self) -> BaseException | None:
        """The first error, known even while some stage has yet to end."""
        return self._errors[0] if self._errors else None

    @property
    def has_ended(self) -> bool:
        return all(ended.is_set() for ended in self._endings)

    def run(self) -> None:
        """Run to the end. On Ctrl-C, close the sinks properly before raising KeyboardInterrupt."""
        self.start()
        try:
            self.wait()
        except KeyboardInterrupt:
            self.stop()
            self.wait()
            raise

    def _thread(self, name: str, stage: Callable[..., None], *arguments: object) -> threading.Thread:
        ended = threading.Event()
        self._endings.append(ended)

        def guarded() -> None:
            try:
                stage(*arguments)
            except BaseException as error:
                self._fail(error)
            finally:
                ended.set()

        return threading.Thread(target=guarded, name=f"videodehaze-{name}", daemon=True)

    def _busy_outboxes(self) -> list[Channel[Result]]:
        pairs = zip(self._sinks, self.outboxes, strict=True)
        return [outbox for sink, outbox in pairs if not getattr(sink, "is_idle", False)]

    def _fail(self, error: BaseException) -> None:
        self._errors.append(error)
        for outbox in self.outboxes:
            outbox.close(discard=True)
        self.stop()

    def _capture(self) -> None:
        items = iter(self._source)
        try:
            for item in items:
                if not self.captured.put(item):
                    break
        finally:
            getattr(items, "close", lambda: None)()
        self.captured.close()

    def _transform(self) -> None:
        for item in self.captured:
            if (result := self._process(item)) is not None:
                self.emit(result)
        for outbox in self.outboxes:
            outbox.close()

    def _deliver(self, sink: Sink[Result], outbox: Channel[Result]) -> None:
        try:
            for result in outbox:
                sink.write(result)
        except BaseException as error:
            self._fail(error)  # Recorded first: a failure to close is usually its consequence.
        finally:
            sink.close()
