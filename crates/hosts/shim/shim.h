/* One face for libx264 and libx265. Their structs change from version to version, so only C that is
 * compiled against the installed headers touches them. src/stock/library.rs mirrors this file. */

#ifndef VIEWBITS_SHIM_H
#define VIEWBITS_SHIM_H

#include <stddef.h>
#include <stdint.h>

/* A list of options is name, value, name, value and so on, and then NULL. */
typedef const char *const *shim_options;

enum shim_role { SHIM_INTRA, SHIM_ANCHOR, SHIM_REFERENCE, SHIM_LEAF };

/* A 4:2:0 picture whose rows have no gaps, with two bytes to a sample of 10 bits. The library copies
 * what it needs. */
typedef struct {
    uint8_t *planes[3];
    float *qp_offsets;    /* One for each 16x16 block, or NULL. */
    shim_options options; /* For this picture alone. libx265 has no such thing. */
    int64_t index;        /* In display order. */
    int role;
    int qp;
} shim_picture;

/* A coded picture, valid until the next call. */
typedef struct {
    const uint8_t *data;
    size_t size;
    int64_t index;
} shim_packet;

/* open takes 8 bits, or 10 if takes_10_bits says so. It gives NULL on failure, and in `refused` the
 * name of the option at fault if there is one.
 * encode takes a picture, or NULL to drain, and gives 1 with a packet, 0 without, -1 on failure. */
#define SHIM_DECLARE(library)                                                                      \
    int viewbits_##library##_takes_10_bits(void);                                                  \
    void *viewbits_##library##_open(int width, int height, int bits, const char *preset,           \
                                    shim_options options, const char **refused);                   \
    int viewbits_##library##_encode(void *handle, const shim_picture *picture,                     \
                                    shim_packet *packet);                                          \
    void viewbits_##library##_close(void *handle)

#endif
