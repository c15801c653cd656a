#include "mg_frame.h"

#include <string.h>

#define HEADER_SIZE 9
#define CRC_SIZE 4

static uint32_t get32(const uint8_t *at)
{
    return mg_get16(at) | (uint32_t)mg_get16(at + 2) << 16;
}

static void put32(uint8_t *at, uint32_t value)
{
    mg_put16(at, (uint16_t)value);
    mg_put16(at + 2, (uint16_t)(value >> 16));
}

static uint32_t crc32(const uint8_t *bytes, uint8_t size)
{
    uint32_t crc = UINT32_MAX;
    while (size--) {
        crc ^= *bytes++;
        for (uint8_t bit = 0; bit < 8; bit++)
            crc = crc & 1 ? crc >> 1 ^ UINT32_C(0xEDB88320) : crc >> 1;
    }
    return ~crc;
}

/* Undo COBS in place: each code is the distance to the next, and stands where a zero was. */
static bool restore_zeros(uint8_t *bytes, uint8_t size)
{
    uint16_t at = 0;
    while (at < size) {
        uint8_t distance = bytes[at];
        bytes[at] = 0;
        at += distance;
    }
    return at == size;
}

bool mg_parse(mg_parser *parser, uint8_t byte, mg_frame *frame)
{
    uint8_t size = parser->size;
    if (byte) {
        if (size < MG_MAX_ENCODED)
            parser->bytes[size] = byte;
        if (size <= MG_MAX_ENCODED)
            parser->size++;
        return false;
    }
    parser->size = 0;
    if (size <= HEADER_SIZE + CRC_SIZE || size > MG_MAX_ENCODED || !restore_zeros(parser->bytes, size))
        return false;

    const uint8_t *body = parser->bytes + 1;
    uint8_t body_size = (uint8_t)(size - 1 - CRC_SIZE);
    if (crc32(body, body_size) != get32(body + body_size))
        return false;
    frame->version = body[0];
    frame->kind = body[1];
    frame->sequence = mg_get16(body + 2);
    frame->boot = body[4];
    frame->stamp_ms = get32(body + 5);
    frame->payload = body + HEADER_SIZE;
    frame->payload_size = (uint8_t)(body_size - HEADER_SIZE);
    return true;
}

uint8_t mg_encode(const mg_frame *frame, uint8_t wire[MG_MAX_WIRE])
{
    uint8_t *body = wire + 2;
    uint8_t body_size = (uint8_t)(HEADER_SIZE + frame->payload_size);
    body[0] = frame->version;
    body[1] = frame->kind;
    mg_put16(body + 2, frame->sequence);
    body[4] = frame->boot;
    put32(body + 5, frame->stamp_ms);
    memcpy(body + HEADER_SIZE, frame->payload, frame->payload_size);
    put32(body + body_size, crc32(body, body_size));

    uint8_t end = (uint8_t)(2 + body_size + CRC_SIZE), code = 1;
    wire[0] = wire[end] = 0;
    for (uint8_t at = 2; at <= end; at++) {
        if (!wire[at]) {
            wire[code] = (uint8_t)(at - code);
            code = at;
        }
    }
    return (uint8_t)(end + 1);
}
