"""Capture, process and output, each on its own thread, joined by bounded queues."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, Protocol, TypeVar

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
    def write(self, item: Result_contra, /) -> None: ...

    def close(self) -> None:
        """Finish the output. Called once, on the sink's thread, however the run ends."""


class Channel(Generic[Item]):
    """A bounded queue with one reader. When it is full, it blocks the writer or, if lossy, drops its oldest item."""

    def __init__(self, size: int, *, lossy: bool) -> None:
        self.dropped = 0
        self._size = size
        self._lossy = lossy
        self._items: deque[Item] = deque()
        self._closed = False
        self._changed = threading.Condition()

    def put(self, item: Item) -> bool:
        """Add an item; return False if the channel is closed."""
        with self._changed:
            self._changed.wait_for(lambda: self._lossy or self._closed or len(self._items) < self._size)
            if self._closed:
                return False
            if len(self._items) == self._size:
                self._items.popleft()
                self.dropped += 1
            self._items.append(item)
            self._changed.notify_all()
            return True

    def close(self, *, discard: bool = False) -> None:
        with self._changed:
            self._closed = True
            if discard:
                self._items.clear()
            self._changed.notify_all()

    def __iter__(self) -> Iterator[Item]:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._items or self._closed)
                if not self._items:
                    return
                item = self._items.popleft()
                self._changed.notify_all()
            yield item


class Pipeline(Generic[Item, Result]):
    """One run from a source to its sinks. An error in any stage stops the others and is raised by `wait`.

    With `live`, the newest item wins at every queue; otherwise every item reaches every sink, in order.
    """

    def __init__(
        self,
        source: Source[Item],
        process: Callable[[Item], Result],
        sinks: Sequence[Sink[Result]],
        *,
        live: bool = False,
        depth: int = 4,
    ) -> None:
        size = 1 if live else depth
        self._source = source
        self._process = process
        self.captured: Channel[Item] = Channel(size, lossy=live)
        self.outboxes: list[Channel[Result]] = [Channel(size, lossy=live) for _ in sinks]
        self._errors: list[BaseException] = []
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
        self._source.interrupt()

    def wait(self) -> None:
        """Block until every stage has ended; raise the first error."""
        for thread in self._threads:
            while thread.is_alive():
                thread.join(0.1)  # An endless join would hold back Ctrl-C on Windows.
        if self._errors:
            raise self._errors[0]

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
        def guarded() -> None:
            try:
                stage(*arguments)
            except BaseException as error:
                self._fail(error)

        return threading.Thread(target=guarded, name=f"videodehaze-{name}", daemon=True)

    def _fail(self, error: BaseException) -> None:
        self._errors.append(error)
        self.stop()
        for outbox in self.outboxes:
            outbox.close(discard=True)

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
            result = self._process(item)
            for outbox in self.outboxes:
                outbox.put(result)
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
