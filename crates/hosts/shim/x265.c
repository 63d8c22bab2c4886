#include "shim.h"

#include <stdlib.h>
#include <x265.h>

SHIM_DECLARE(x265);

/* Builds 210 to 212 take an array of output pictures, one for each scalable layer. */
#define TAKES_LAYERS (X265_BUILD >= 210 && X265_BUILD < 213)

typedef struct {
    const x265_api *api;
    x265_param *param;
    x265_encoder *encoder;
    int width, bits;
} state;

void viewbits_x265_close(void *handle) {
    state *self = handle;
    if (self->encoder) self->api->encoder_close(self->encoder);
    if (self->param) self->api->param_free(self->param);
    free(self);
}

static x265_encoder *start(state *self, int height, const char *preset, shim_options options,
                           const char **refused) {
    if (!(self->api = x265_api_get(self->bits))) return NULL;
    if (!(self->param = self->api->param_alloc())) return NULL;
    x265_param *param = self->param;
    if (self->api->param_default_preset(param, preset, "psnr") != 0) return NULL;
    param->sourceWidth = self->width;
    param->sourceHeight = height;
    param->internalCsp = X265_CSP_I420;
    param->logLevel = X265_LOG_ERROR;
    param->bRepeatHeaders = 1;
    for (; options[0]; options += 2) {
        if (self->api->param_parse(param, options[0], options[1]) != 0) {
            *refused = options[0];
            return NULL;
        }
    }
    return self->api->encoder_open(param);
}

int viewbits_x265_takes_10_bits(void) { return x265_api_query(10, X265_BUILD, NULL) != NULL; }

void *viewbits_x265_open(int width, int height, int bits, const char *preset, shim_options options,
                         const char **refused) {
    state *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    self->width = width;
    self->bits = bits;
    if (!(self->encoder = start(self, height, preset, options, refused))) {
        viewbits_x265_close(self);
        return NULL;
    }
    return self;
}

static void describe(const state *self, const shim_picture *picture, x265_picture *in) {
    static const int types[] = {X265_TYPE_IDR, X265_TYPE_P, X265_TYPE_BREF, X265_TYPE_B};
    self->api->picture_init(self->param, in);
    in->sliceType = types[picture->role];
    in->forceqp = picture->qp + 1;
    in->pts = picture->index;
    in->quantOffsets = picture->qp_offsets;
    in->bitDepth = self->bits;
    for (int plane = 0; plane < 3; plane++) {
        in->planes[plane] = picture->planes[plane];
        in->stride[plane] = (plane ? self->width / 2 : self->width) * (self->bits > 8 ? 2 : 1);
    }
}

int viewbits_x265_encode(void *handle, const shim_picture *picture, shim_packet *packet) {
    state *self = handle;
    x265_picture in, out;
    x265_nal *units;
    uint32_t count;
    if (picture) describe(self, picture, &in);
    self->api->picture_init(self->param, &out);
#if TAKES_LAYERS
    x265_picture *outputs[MAX_SCALABLE_LAYERS] = {&out};
#else
    x265_picture *outputs = &out;
#endif
    int made = self->api->encoder_encode(self->encoder, &units, &count, picture ? &in : NULL, outputs);
    if (made <= 0) return made < 0 ? -1 : 0;
    /* The units follow each other in memory. */
    *packet = (shim_packet){units[0].payload, 0, out.pts};
    for (uint32_t unit = 0; unit < count; unit++) packet->size += units[unit].sizeBytes;
    return 1;
}
