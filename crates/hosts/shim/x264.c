#include "shim.h"

#include <stdlib.h>
#include <string.h>
#include <x264.h>

SHIM_DECLARE(x264);

typedef struct {
    x264_t *encoder;
    x264_param_t param;
} state;

/* The field for one of H.273's code points, which the library would parse only by name. */
static int *code_point(x264_param_t *param, const char *name) {
    if (strcmp(name, "colorprim") == 0) return &param->vui.i_colorprim;
    if (strcmp(name, "transfer") == 0) return &param->vui.i_transfer;
    if (strcmp(name, "colormatrix") == 0) return &param->vui.i_colmatrix;
    return NULL;
}

/* Gives the name of the first option that is refused, or NULL. */
static const char *apply(x264_param_t *param, shim_options options) {
    for (; options[0]; options += 2) {
        int *point = code_point(param, options[0]);
        if (point) {
            *point = (int)strtol(options[1], NULL, 10);
        } else if (x264_param_parse(param, options[0], options[1]) != 0) {
            return options[0];
        }
    }
    return NULL;
}

/* The library could, but hardly any player decodes H.264 of 10 bits. */
int viewbits_x264_takes_10_bits(void) { return 0; }

void *viewbits_x264_open(int width, int height, int bits, const char *preset, shim_options options,
                         const char **refused) {
    x264_param_t param;
    if (bits != 8 || x264_param_default_preset(&param, preset, "psnr") != 0) return NULL;
    param.i_width = width;
    param.i_height = height;
    param.i_csp = X264_CSP_I420;
    param.i_log_level = X264_LOG_ERROR;
    param.b_vfr_input = 0;
    if ((*refused = apply(&param, options))) return NULL;

    state *self = malloc(sizeof *self);
    if (!self || !(self->encoder = x264_encoder_open(&param))) {
        free(self);
        return NULL;
    }
    x264_encoder_parameters(self->encoder, &self->param);
    return self;
}

static int describe(const state *self, const shim_picture *picture, x264_picture_t *in) {
    static const int types[] = {X264_TYPE_IDR, X264_TYPE_P, X264_TYPE_BREF, X264_TYPE_B};
    x264_picture_init(in);
    in->i_type = types[picture->role];
    in->i_qpplus1 = picture->qp + 1;
    in->i_pts = picture->index;
    in->prop.quant_offsets = picture->qp_offsets;
    in->img.i_csp = X264_CSP_I420;
    in->img.i_plane = 3;
    for (int plane = 0; plane < 3; plane++) {
        in->img.plane[plane] = picture->planes[plane];
        in->img.i_stride[plane] = plane ? self->param.i_width / 2 : self->param.i_width;
    }
    /* The library reads these when the picture's turn comes, and then frees them. */
    if (!(in->param = malloc(sizeof *in->param))) return -1;
    *in->param = self->param;
    in->param->param_free = free;
    if (apply(in->param, picture->options)) {
        free(in->param);
        return -1;
    }
    return 0;
}

int viewbits_x264_encode(void *handle, const shim_picture *picture, shim_packet *packet) {
    state *self = handle;
    x264_picture_t in, out;
    x264_nal_t *units;
    int count, size;
    if (picture && describe(self, picture, &in) != 0) return -1;
    do {
        if (!picture && x264_encoder_delayed_frames(self->encoder) == 0) return 0;
        size = x264_encoder_encode(self->encoder, &units, &count, picture ? &in : NULL, &out);
    } while (!picture && size == 0);
    if (size <= 0) return size < 0 ? -1 : 0;
    /* The units follow each other in memory. */
    *packet = (shim_packet){units[0].p_payload, (size_t)size, out.i_pts};
    return 1;
}

void viewbits_x264_close(void *handle) {
    state *self = handle;
    x264_encoder_close(self->encoder);
    free(self);
}
