/* Stands in for libzmq, which allocates for every message, so that the loop's own allocations can be counted. */
#include <stdlib.h>
#include <string.h>

static const char *script;
static const int *sizes;
static long left;
long sent;
int allocating;

void play(const char *messages, const int *message_sizes, long count) { script = messages, sizes = message_sizes, left = count; }

int zmq_recv(void *socket, void *buffer, size_t capacity, int flags) {
    if (!socket || !left) return -1;
    if (allocating) free(*(void *volatile[]){malloc(8)});
    memcpy(buffer, script, *sizes);
    left--, script += *sizes;
    return *sizes++;
}

int zmq_send(void *socket, void *data, size_t size, int flags) { return sent++, size; }

/* A lent buffer comes back when the loop closes it, but each thousandth stays out, as if a subscriber never read. */
typedef struct Message { void (*release)(void *, void *), *hint; struct Message *original; } Message;
int zmq_msg_init(Message *message) { return *message = (Message){0}, 0; }
int zmq_msg_init_data(Message *message, void *data, size_t size, void (*release)(void *, void *), void *hint) {
    return *message = (Message){release, hint}, 0;
}
int zmq_msg_copy(Message *copy, Message *original) { return *copy = (Message){.original = original}, 0; }
int zmq_msg_close(Message *message) { return message->release ? message->release(NULL, message->hint), 0 : 0; }
int zmq_msg_send(Message *copy, void *socket, int flags) { return ++sent % 1000 ? 0 : zmq_msg_init(copy->original); }

int zmq_getsockopt(void *socket, int option, void *value, size_t *size) { return 0; }
int zmq_connect(void *socket, const char *endpoint) { return 0; }
int zmq_disconnect(void *socket, const char *endpoint) { return 0; }
