/* An RTL2832U with an R820T, in libusb's place, so that the real librtlsdr can be run. It streams the file
 * $STAND_IN_SAMPLES in transfers of changing length and is then unplugged. Register writes go to $STAND_IN_LOG. */
#include <libusb-1.0/libusb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static struct libusb_transfer *queued[64];
static int cancelled[64], first, count, stick;
static FILE *samples, *writes;

int libusb_init(libusb_context **context) { return 0; }
void libusb_exit(libusb_context *context) {}
void libusb_free_device_list(libusb_device **list, int unref) {}
libusb_device *libusb_get_device(libusb_device_handle *handle) { return (libusb_device *)&stick; }
int libusb_kernel_driver_active(libusb_device_handle *handle, int interface) { return 0; }
int libusb_claim_interface(libusb_device_handle *handle, int interface) { return 0; }
int libusb_release_interface(libusb_device_handle *handle, int interface) { return 0; }
void libusb_close(libusb_device_handle *handle) {}
unsigned char *libusb_dev_mem_alloc(libusb_device_handle *handle, size_t length) { return NULL; }
struct libusb_transfer *libusb_alloc_transfer(int packets) { return calloc(1, sizeof(struct libusb_transfer)); }
void libusb_free_transfer(struct libusb_transfer *transfer) {}

ssize_t libusb_get_device_list(libusb_context *context, libusb_device ***list)
{
    static libusb_device *devices[] = {(libusb_device *)&stick, NULL};
    *list = devices;
    return 1;
}

int libusb_get_device_descriptor(libusb_device *device, struct libusb_device_descriptor *descriptor)
{
    *descriptor = (struct libusb_device_descriptor){.idVendor = 0x0BDA, .idProduct = 0x2838};
    return 0;
}

int libusb_get_string_descriptor_ascii(libusb_device_handle *handle, uint8_t index, unsigned char *text, int length)
{
    return sprintf((char *)text, "0001");
}

int libusb_open(libusb_device *device, libusb_device_handle **handle)
{
    if (!(samples = fopen(getenv("STAND_IN_SAMPLES"), "rb")))
        return LIBUSB_ERROR_ACCESS;
    writes = fopen(getenv("STAND_IN_LOG"), "a");
    *handle = (libusb_device_handle *)&stick;
    return 0;
}

int libusb_control_transfer(libusb_device_handle *handle, uint8_t type, uint8_t request, uint16_t value, uint16_t index,
                            unsigned char *data, uint16_t length, unsigned timeout)
{
    static unsigned char gpio[8];
    const int is_gpio = index >> 8 == 2 && value >> 3 == 0x3000 >> 3;
    if (type & LIBUSB_ENDPOINT_IN) {
        const int is_tuner = index >> 8 == 6 && value == 0x34;
        memset(data, is_tuner ? 0x26 : 0, length); /* its bits arrive reversed: the PLL is locked */
        data[0] = is_tuner ? 0x69 : is_gpio ? gpio[value & 7] : 0;
    } else {
        if (is_gpio)
            gpio[value & 7] = data[0];
        fprintf(writes, "%04x %04x %02x%02x\n", index, value, data[0], length > 1 ? data[1] : 0);
        fflush(writes);
    }
    return length;
}

int libusb_submit_transfer(struct libusb_transfer *transfer)
{
    cancelled[(first + count) % 64] = 0;
    queued[(first + count++) % 64] = transfer;
    return 0;
}

int libusb_cancel_transfer(struct libusb_transfer *transfer)
{
    for (int k = 0; k < count; k++)
        if (queued[(first + k) % 64] == transfer)
            return cancelled[(first + k) % 64] = 1, 0;
    return LIBUSB_ERROR_NOT_FOUND;
}

int libusb_handle_events_timeout_completed(libusb_context *context, struct timeval *timeout, int *completed)
{
    static int turn;
    if (!count)
        return 0;
    struct libusb_transfer *transfer = queued[first];
    const int is_cancelled = cancelled[first];
    first = (first + 1) % 64, count--;
    transfer->status = LIBUSB_TRANSFER_CANCELLED;
    if (!is_cancelled) {
        usleep(5000);
        transfer->actual_length = fread(transfer->buffer, 1, transfer->length - (turn++ % 3) * 777, samples);
        transfer->status = transfer->actual_length ? LIBUSB_TRANSFER_COMPLETED : LIBUSB_TRANSFER_NO_DEVICE;
    }
    transfer->callback(transfer);
    return 0;
}
