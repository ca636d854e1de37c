"""A USB sampler behind Linux and libusb, in pyusb's backend's place. It has its own clock, whatever the machine's."""

import array
import ctypes
import os
import time
from collections import deque
from types import SimpleNamespace

import usb.backend
import usb.core

from frontends.radios.usb_queue import Transfer

COMPLETED, CANCELLED, GONE = 0, 3, 5  # a transfer's status
NO_DEVICE, NOT_FOUND, NO_MEMORY = -4, -5, -11  # libusb's errors
REAPED_IN_A_CALL = 26  # in libusb's linux_usbfs.c
COMMAND_S = 0.001  # a USB frame


class _Descriptor(SimpleNamespace):
    def __getattr__(self, name):
        return [] if name == "extra_descriptors" else 0


class UsbBus(usb.backend.IBackend):
    """A sampler that runs freely, loses what its FIFO has no room for, and is unplugged at the end of its data.

    `answers` maps (request, value) to the bytes of a control read, and `requests` lists the writes. `stalls` and
    `drops` map a moment to the seconds for which the host then does nothing, or the bus carries nothing.
    """

    interface = 0
    fifo_bytes = 2048  # an FX2's
    ctx = None

    def __init__(self, identity, data, bytes_per_s, answers=(), fault=None, stalls=(), drops=(), usbfs_mib=1000):
        self.identity = identity
        self.data = data
        self.bytes_per_s = bytes_per_s
        self.answers = dict(answers)
        self.fault = fault
        self.stalls = dict(stalls)
        self.drops = dict(drops)
        self.memory_bytes = usbfs_mib << 20
        self.requests = []
        self.now_s = 0.0
        self.is_sampling = True
        self.fifo = b""
        self.transfers = {}
        self._cursor = 0
        self._pending = deque()
        self._finished = deque()
        pointer, number = ctypes.c_void_p, ctypes.c_int
        self.lib = {
            "libusb_alloc_transfer": ctypes.CFUNCTYPE(pointer, number)(self._allocate),
            "libusb_free_transfer": ctypes.CFUNCTYPE(None, pointer)(self._free),
            "libusb_submit_transfer": ctypes.CFUNCTYPE(number, pointer)(self._submit),
            "libusb_cancel_transfer": ctypes.CFUNCTYPE(number, pointer)(self._cancel),
            "libusb_handle_events_timeout": ctypes.CFUNCTYPE(number, pointer, pointer)(self._handle_events),
        }

    def obey(self, request, value):
        pass

    def overflow(self):
        pass

    def _finish(self, transfer, status):
        self._pending.remove(transfer)
        self._finished.append(transfer)
        transfer.status = status

    def wait(self, seconds, is_bus_free=True):
        self.now_s += seconds
        end = round(self.now_s * self.bytes_per_s / 4) * 4
        self.fifo += self.data[self._cursor : end] if self.is_sampling else b""
        self._cursor = end
        while is_bus_free and self.fifo and self._pending:
            transfer = self._pending[0]
            sent = self.fifo[: transfer.length - transfer.actual_length]
            ctypes.memmove(transfer.buffer + transfer.actual_length, sent, len(sent))
            transfer.actual_length += len(sent)
            self.fifo = self.fifo[len(sent) :]
            if transfer.actual_length == transfer.length:
                self._finish(transfer, COMPLETED)
        if len(self.fifo) > self.fifo_bytes:
            self.fifo = self.fifo[: self.fifo_bytes]
            self.overflow()
        while self._cursor >= len(self.data) and self._pending:
            self._finish(self._pending[0], GONE)

    def _has_room(self, size):
        return size + sum(each.length for each in (*self._pending, *self._finished)) <= self.memory_bytes

    def _allocate(self, packets):
        transfer = Transfer()
        self.transfers[ctypes.addressof(transfer)] = transfer
        return ctypes.addressof(transfer)

    def _free(self, address):
        assert self.transfers.pop(address) not in (*self._pending, *self._finished)

    def _submit(self, address):
        transfer = self.transfers[address]
        if self._cursor >= len(self.data) or transfer.endpoint != 0x86:
            return NO_DEVICE
        if not self._has_room(transfer.length):
            return NO_MEMORY
        transfer.actual_length = 0
        self._pending.append(transfer)
        return 0

    def _cancel(self, address):
        if self.transfers[address] not in self._pending:
            return NOT_FOUND
        self._finish(self.transfers[address], CANCELLED)
        return 0

    def _handle_events(self, context, timeout):
        if any(ctypes.string_at(timeout, 16)) and not self._finished:
            for pauses in (self.stalls, self.drops):
                if pauses and self.now_s >= min(pauses):
                    self.wait(pauses.pop(min(pauses)), is_bus_free=pauses is self.stalls)
            if not self._finished and self.is_sampling:
                self.wait((self._pending[0].length - self._pending[0].actual_length + 4) / self.bytes_per_s)
            elif not self._finished:
                time.sleep(0.5)
                self.wait(0.1)
        for _ in range(min(len(self._finished), REAPED_IN_A_CALL)):
            transfer = self._finished.popleft()
            transfer.callback(ctypes.addressof(transfer))
        return 0

    def ctrl_transfer(self, handle, kind, request, value, index, data, timeout):
        if not self._has_room(1):
            raise usb.core.USBError("Insufficient memory")
        if kind == 0x40:
            self.requests.append((request, value))
            self.obey(request, value)
        else:
            data[:] = array.array("B", self.answers.get((request, value), bytes(len(data))))
        self.wait(COMMAND_S)
        return len(data)

    def enumerate_devices(self):
        return [self]

    def get_device_descriptor(self, dev):
        return _Descriptor(idVendor=self.identity[0], idProduct=self.identity[1], bNumConfigurations=1)

    def get_configuration_descriptor(self, dev, config):
        return _Descriptor(bConfigurationValue=1, bNumInterfaces=1)

    def open_device(self, dev):
        if self.fault:
            raise usb.core.USBError(os.strerror(self.fault), errno=self.fault)
        return SimpleNamespace(handle=1)

    def claim_interface(self, handle, intf):
        assert intf == self.interface

    def set_configuration(self, *_):
        pass

    close_device = release_interface = set_configuration


class Gn3s(UsbBus):
    """As gr-gn3s's firmware: a full FIFO idles it, the overrun status is that idle bit, and only a start wakes it."""

    interface = 2

    def __init__(self, *arguments, **more):
        super().__init__(*arguments, **more)
        self.overflow()

    def _set_sampling(self, is_sampling):
        self.is_sampling = is_sampling
        self.answers[0x80, 0] = [not is_sampling]

    def obey(self, request, value):
        if request == 1:
            self.fifo = b""
            self._set_sampling(bool(value))

    def overflow(self):
        self._set_sampling(False)


class Pocket(UsbBus):
    """As the FX3's firmware: it has no overrun status, and a stop leaves its buffers as they are."""

    fifo_bytes = 1 << 16

    def __init__(self, *arguments, **more):
        super().__init__(*arguments, **more)
        self.is_sampling = False
        self.fifo = b"\xff" * self.fifo_bytes

    def obey(self, request, value):
        self.is_sampling = request == 0x44
