/* An RTL2832U in libusb's place, so that the real librtlsdr can be run. Its tuner is an R820T, or with $STAND_IN_E4000
 * that, and its bias tee is on. It streams the file $STAND_IN_SAMPLES in transfers of changing length and is then
 * unplugged. Register writes go to $STAND_IN_LOG. If it is preloaded, its samples are the clock that losses are found by. */
#include <libusb-1.0/libusb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static struct libusb_transfer *queued[256];
static int cancelled[256], first, count, stick;
static FILE *samples, *writes;
static _Atomic long long sent_ns;

int clock_gettime(clockid_t clock, struct timespec *time)
{
    if (clock != CLOCK_MONOTONIC_RAW)
        return syscall(SYS_clock_gettime, clock, time);
    const long long now_ns = sent_ns;
    *time = (struct timespec){now_ns / 1000000000, now_ns % 1000000000};
    return 0;
}

int libusb_init(libusb_context **context) { return 0; }
void libusb_exit(libusb_context *context) {}
void libusb_free_device_list(libusb_device **list, int unref) {}
libusb_device *libusb_get_device(libusb_device_handle *handle) { return (libusb_device *)&stick; }
libusb_device *libusb_ref_device(libusb_device *device) { return device; }
void libusb_unref_device(libusb_device *device) {}
void libusb_free_config_descriptor(struct libusb_config_descriptor *config) {}
int libusb_set_configuration(libusb_device_handle *handle, int configuration) { return 0; }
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
    *descriptor = (struct libusb_device_descriptor){.idVendor = 0x0BDA, .idProduct = 0x2838, .bNumConfigurations = 1};
    return 0;
}

int libusb_get_config_descriptor(libusb_device *device, uint8_t index, struct libusb_config_descriptor **config)
{
    static struct libusb_config_descriptor only = {.bConfigurationValue = 1};
    *config = &only;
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
    static unsigned char gpio[8] = {[1] = 1}, selected;
    const int is_gpio = index >> 8 == 2 && value >> 3 == 0x3000 >> 3;
    if (type & LIBUSB_ENDPOINT_IN) {
        const int is_tuner = index >> 8 == 6 && value == 0x34;
        memset(data, is_tuner ? 0x26 : 0, length); /* its bits arrive reversed: the PLL is locked */
        data[0] = is_tuner ? 0x69 : is_gpio ? gpio[value & 7] : 0;
        if (index >> 8 == 6 && value == 0xC8 && getenv("STAND_IN_E4000"))
            data[0] = selected == 2 ? 0x40 : 1; /* its mark, or that its PLL is locked */
    } else {
        selected = data[0];
        if (is_gpio)
            gpio[value & 7] = data[0];
        fprintf(writes, "%04x %04x %02x%02x\n", index, value, data[0], length > 1 ? data[1] : 0);
        fflush(writes);
    }
    return length;
}

int libusb_submit_transfer(struct libusb_transfer *transfer)
{
    cancelled[(first + count) % 256] = 0;
    queued[(first + count++) % 256] = transfer;
    if (!sent_ns) {
        fprintf(writes, "queued %d\n", count * transfer->length);
        fflush(writes);
    }
    return 0;
}

int libusb_cancel_transfer(struct libusb_transfer *transfer)
{
    for (int k = 0; k < count; k++)
        if (queued[(first + k) % 256] == transfer)
            return cancelled[(first + k) % 256] = 1, 0;
    return LIBUSB_ERROR_NOT_FOUND;
}

int libusb_handle_events_timeout_completed(libusb_context *context, struct timeval *timeout, int *completed)
{
    static int turn;
    if (!count || !(cancelled[first] || timeout->tv_sec || timeout->tv_usec))
        return 0;
    struct libusb_transfer *transfer = queued[first];
    const int is_cancelled = cancelled[first];
    first = (first + 1) % 256, count--;
    transfer->status = LIBUSB_TRANSFER_CANCELLED;
    if (!is_cancelled) {
        usleep(5000);
        transfer->actual_length = fread(transfer->buffer, 1, transfer->length - (turn++ % 3) * 777, samples);
        sent_ns += transfer->actual_length * 1000000LL / 4096;
        transfer->status = transfer->actual_length ? LIBUSB_TRANSFER_COMPLETED : LIBUSB_TRANSFER_NO_DEVICE;
    }
    transfer->callback(transfer);
    return 0;
}

int libusb_handle_events_timeout(libusb_context *context, struct timeval *timeout)
{
    return libusb_handle_events_timeout_completed(context, timeout, NULL);
}
