/* The native ends of tools/latency.py: a load generator and the bare echo. It runs on pyzmq's own libzmq. */
#include <stdint.h>
#include <string.h>
#include <sys/prctl.h>
#include <time.h>

int zmq_recv(void *socket, void *buffer, size_t capacity, int flags);
int zmq_send(void *socket, const void *data, size_t size, int flags);

typedef struct {
    void *push, *sub;
    int64_t sent;    /* so far, over all calls: it gives each message its stamp */
    int64_t streams; /* 0 sends no id */
    int64_t counted; /* whether messages have a seq, in place of an id */
    int64_t batch;   /* readings to a frame in a flood; 0 for bare messages */
} Client;

enum { LONGEST_READING = 48, LARGEST_BATCH = 256 };

int64_t now_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000000LL + now.tv_nsec;
}

static void put_float(char *at, double value) {
    uint64_t bits;
    memcpy(&bits, &value, 8);
    bits = __builtin_bswap64(bits);
    memcpy(at, &bits, 8);
}

/* {"t": ..., "z": [..., ...]} and perhaps "id" or "seq". Streams take turns in a scattered order. */
static int write_next(Client *client, char *target) {
    char message[] = "\x82\xa1t\xcb........\xa1z\x92\xcb........\xcb........\xa2id\xce.....";
    int64_t index = client->sent++, streams = client->streams ? client->streams : 1;
    uint32_t id = __builtin_bswap32(index * 7919 % streams);
    put_float(message + 4, 0.1 * (index / streams + 1));
    put_float(message + 16, (index * 37 % 101) / 50.0);
    put_float(message + 25, (index * 53 % 103) / 50.0);
    memcpy(message + 37, &id, 4);
    if (client->counted) {
        memcpy(message + 33, "\xa3seq\xce", 5);
        memcpy(message + 38, &(uint32_t){__builtin_bswap32(index)}, 4);
    }
    message[0] += client->streams || client->counted;
    memcpy(target, message, sizeof message);
    return client->counted ? 42 : client->streams ? 41 : 33;
}

static void send_next(Client *client) {
    char message[LONGEST_READING];
    zmq_send(client->push, message, write_next(client, message), 0);
}

/* Returns how many readings it sent. */
static int64_t send_frame(Client *client, int64_t most) {
    if (!client->batch) return send_next(client), 1;
    char frame[3 + LARGEST_BATCH * LONGEST_READING];
    int64_t count = most < client->batch ? most : client->batch, size = 3;
    frame[0] = '\xdc', frame[1] = count >> 8, frame[2] = count;
    for (int64_t i = 0; i < count; i++) size += write_next(client, frame + size);
    zmq_send(client->push, frame, size, 0);
    return count;
}

/* Returns how many replies the frame holds, or 0 after the socket's timeout. */
static int receive(Client *client) {
    unsigned char reply[LARGEST_BATCH * 320];
    if (zmq_recv(client->sub, reply, sizeof reply, 0) < 0) return 0;
    return reply[0] == 0xdd ? reply[3] << 8 | reply[4] : 1;
}

/* Each of these returns how many replies came before the socket's timeout. */

int64_t round_trips(Client *client, int64_t count, int64_t *times) {
    for (int64_t i = 0; i < count; i++) {
        int64_t start = now_ns();
        send_next(client);
        if (!receive(client)) return i;
        times[i] = now_ns() - start;
    }
    return count;
}

/* The window keeps the replies within the publisher's queue, so that none need be lost. */
int64_t flood(Client *client, int64_t count, int64_t window) {
    for (int64_t sent = 0, received = 0, news; received < count; received += news) {
        if (sent - received <= window / 2)
            while (sent < count && sent - received < window) sent += send_frame(client, count - sent);
        if (!(news = receive(client))) return received;
    }
    return count;
}

/* Open loop: message i is due at start + i periods, whatever became of the others, and is timed from then. */
void send_on_schedule(Client *client, int64_t count, int64_t start, int64_t period) {
    prctl(PR_SET_TIMERSLACK, 1UL, 0UL, 0UL, 0UL);
    for (int64_t i = 0, due = start; i < count; i++, due += period) {
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &(struct timespec){due / 1000000000, due % 1000000000}, 0);
        send_next(client);
    }
}

int64_t time_replies(Client *client, int64_t count, int64_t start, int64_t period, int64_t *times) {
    for (int64_t i = 0; i < count; i++) {
        if (!receive(client)) return i;
        times[i] = now_ns() - (start + i * period);
    }
    return count;
}

/* Until the socket's timeout passes without a message. Replies shorter than `least` bytes are padded. */
void echo(void *pull, void *pub, int least) {
    char message[1024] = {0};
    for (int size; (size = zmq_recv(pull, message, sizeof message, 0)) >= 0;)
        zmq_send(pub, message, size < least ? least : size, 0);
}
