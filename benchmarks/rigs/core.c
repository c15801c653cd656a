/* What core.py needs beside the firmware's own functions. */
#include <string.h>

#include "mg_device.h"

const int core_size = sizeof(mg_device);

const uint8_t *core_reply(const mg_device *d)
{
    return d->reply;
}

int core_receive(mg_device *d, const uint8_t *bytes, int count, uint32_t now_ms, uint8_t *replies)
{
    int total = 0;
    while (count--) {
        uint8_t size = mg_device_receive(d, *bytes++, now_ms);
        memcpy(replies + total, d->reply, size);
        total += size;
    }
    return total;
}
