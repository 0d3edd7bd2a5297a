"""Work that must not hold up the page."""

import logging
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from ..api.sweeps import reading_chunks
from ..errors import SweepError


class Latest:
    """A thread on which only the newest request counts: it cancels the one before."""

    def __init__(self, on_page: Callable[[Callable[[], None]], Any], complain: Callable[[str], None]) -> None:
        """`on_page` has a function called where it is safe to change the page."""
        self._on_page, self._complain = on_page, complain
        self._thread, self._cancel = ThreadPoolExecutor(1), threading.Event()

    def start(self, work: Callable[[threading.Event], Iterable[Any]], show: Callable[[Any], None]) -> None:
        """Show each thing that the work yields."""
        self.cancel()
        cancel = self._cancel = threading.Event()

        def deliver(receiver: Callable[[Any], None], result: Any) -> None:
            if not cancel.is_set():
                receiver(result)

        def post(receiver: Callable[[Any], None], result: Any) -> None:
            if not cancel.is_set():
                self._on_page(partial(deliver, receiver, result))

        def perform() -> None:
            try:
                with reading_chunks():
                    for result in () if cancel.is_set() else work(cancel):
                        post(show, result)
            except SweepError as error:
                post(self._complain, str(error))
            except Exception as error:
                if not cancel.is_set():  # work that is cancelled may end in any way
                    logging.getLogger(__name__).exception("The explorer could not finish a request.")
                post(self._complain, f"{type(error).__name__}: {error}")

        self._thread.submit(perform)

    def cancel(self) -> None:
        self._cancel.set()

    def close(self) -> None:
        self.cancel()
        self._thread.shutdown(wait=False, cancel_futures=True)
