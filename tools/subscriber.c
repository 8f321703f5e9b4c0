/* Prints a daemon's estimates, with libzmq alone.
 *
 *   cc subscriber.c -o subscriber -lzmq && ./subscriber ENDPOINT [COUNT]
 *
 * It reads the part of MessagePack that estimates use. A larger program should use a MessagePack library. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zmq.h>

typedef struct { const uint8_t *at, *end; } Cursor;
typedef struct {
    double number;     /* of an integer, a float or a boolean */
    const char *text;
    uint64_t length;   /* of a text */
    uint64_t children; /* items inside an array or a map */
} Item;

static const uint8_t *take_bytes(Cursor *cursor, uint64_t size) {
    if ((uint64_t)(cursor->end - cursor->at) < size) fputs("a message ends too soon\n", stderr), exit(1);
    return (cursor->at += size) - size;
}

static uint64_t take_bits(Cursor *cursor, int size) {
    uint64_t bits = 0;
    for (const uint8_t *byte = take_bytes(cursor, size); size--;) bits = bits << 8 | *byte++;
    return bits;
}

static Item take(Cursor *cursor) {
    Item item = {0};
    uint8_t tag = take_bits(cursor, 1);
    if (tag < 0x80) item.number = tag;
    else if (tag < 0xa0) item.children = (tag & 15) * (tag < 0x90 ? 2 : 1);
    else if (tag < 0xc0) item.length = tag & 31;
    else if (tag <= 0xc3) item.number = tag == 0xc3;
    else if (tag == 0xcb) memcpy(&item.number, &(uint64_t){take_bits(cursor, 8)}, 8);
    else if (tag == 0xd3) item.number = (int64_t)take_bits(cursor, 8);
    else if (tag >= 0xd9 && tag <= 0xdb) item.length = take_bits(cursor, 1 << (tag - 0xd9));
    else if (tag >= 0xdc && tag <= 0xdf) item.children = take_bits(cursor, tag & 1 ? 4 : 2) * (tag >= 0xde ? 2 : 1);
    else fprintf(stderr, "unexpected MessagePack type 0x%x\n", tag), exit(1);
    item.text = (const char *)take_bytes(cursor, item.length);
    return item;
}

/* The value of a key of the message's map. The cursor is left at its contents. */
static Item find(Cursor *cursor, const char *wanted) {
    for (uint64_t pairs = take(cursor).children / 2; pairs; pairs--) {
        Item key = take(cursor), value = take(cursor);
        if (key.length == strlen(wanted) && !memcmp(key.text, wanted, key.length)) return value;
        for (uint64_t owed = value.children; owed; owed--) owed += take(cursor).children;
    }
    fprintf(stderr, "a message has no %s\n", wanted), exit(1);
}

static void print_estimate(Cursor message) {
    const char *keys[] = {"t", "seq", "status", "valid"};
    for (int i = 0; i < 4; i++) {
        Cursor cursor = message;
        printf("%s%s=%.15g", i ? " " : "", keys[i], find(&cursor, keys[i]).number);
    }
    for (uint64_t states = find(&message, "x").children / 2; states; states--) {
        Item name = take(&message);
        printf(" %.*s=%.15g", (int)name.length, name.text, take(&message).number);
    }
    puts("");
    fflush(stdout);
}

int main(int argc, char **argv) {
    if (argc < 2) return fputs("usage: subscriber ENDPOINT [COUNT]\n", stderr), 2;
    void *context = zmq_ctx_new(), *socket = zmq_socket(context, ZMQ_SUB);
    if (zmq_setsockopt(socket, ZMQ_SUBSCRIBE, "", 0) || zmq_connect(socket, argv[1])) return perror(argv[1]), 2;
    zmq_msg_t frame;
    zmq_msg_init(&frame);
    for (long left = argc > 2 ? atol(argv[2]) : -1; left && zmq_msg_recv(&frame, socket, 0) >= 0;) {
        if (zmq_msg_more(&frame)) continue; /* a topic */
        const uint8_t *data = zmq_msg_data(&frame);
        print_estimate((Cursor){data, data + zmq_msg_size(&frame)});
        left -= left > 0;
    }
    zmq_msg_close(&frame);
    zmq_close(socket);
    return zmq_ctx_term(context);
}
