/*
 * A small encoder that uses all four plugins, on one view of a scene that it draws itself.
 *
 *     cc -std=c99 encoder.c $(pkg-config --cflags --libs viewbits-jm) -lm
 *
 * Its codec only quantizes the means of square blocks, and counts bits without writing them. It
 * holds pictures as JM does, and makes its calls where a real encoder would.
 */
#include <viewbits_jm.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { WIDTH = 128, HEIGHT = 64, MB = 16, COLUMNS = WIDTH / MB, MBS = COLUMNS * HEIGHT / MB };
enum { FRAMES = 12, MODES = 4, PACKETS = 4 };
static const double FPS = 30, BUDGET_KBPS = 600;

typedef uint16_t imgpel;

typedef struct {
    imgpel samples[HEIGHT][WIDTH];
    imgpel *rows[HEIGHT];
} Picture;

typedef struct {
    Picture original[2], coded[2]; /* by VB_TEXTURE and VB_DEPTH */
    VbRig *rig;
    VbDepthCost *cost; /* in the texture's squared error */
    double lambda;
    int address, previous_qp; /* of the macroblock that is being searched */
} Encoder;

static void check(int status)
{
    if (status < 0) {
        fprintf(stderr, "error %d: %s\n", status, vb_last_error());
        exit(EXIT_FAILURE);
    }
}

static void expect(int holds, const char *what)
{
    if (!holds) {
        fprintf(stderr, "expected that %s\n", what);
        exit(EXIT_FAILURE);
    }
}

static VbPlane plane(const Picture *picture)
{
    VbPlane result = {.width = WIDTH, .height = HEIGHT, .bit_depth = 8};
    result.rows = picture->rows;
    result.sample_size = sizeof(imgpel);
    return result;
}

/* A striped ball before a smooth wall. */
static void draw(Encoder *e)
{
    for (int y = 0; y < HEIGHT; y++) {
        for (int x = 0; x < WIDTH; x++) {
            double radius = hypot(x - 44, y - 32);
            double luma = radius < 24 ? 150 + 70 * sin(x / 2.0) : 30 + x / 2.0 + y / 4.0;
            double depth = radius < 24 ? 220 - radius * radius / 20 : 40 + x / 8.0;
            e->original[VB_TEXTURE].samples[y][x] = (imgpel)luma;
            e->original[VB_DEPTH].samples[y][x] = (imgpel)depth;
        }
        for (int component = 0; component < 2; component++) {
            e->original[component].rows[y] = e->original[component].samples[y];
            e->coded[component].rows[y] = e->coded[component].samples[y];
        }
    }
}

/* The codec */

static double golomb_bits(double value)
{
    return 1 + 2 * floor(log2(1 + 2 * fabs(value)));
}

/* Mode m codes squares of side 2^m, each predicted from the one before. Returns the bits. */
static double code_macroblock(Encoder *e, uint32_t component, int address, double qp, int mode)
{
    const int side = 1 << mode, left = address % COLUMNS * MB, top = address / COLUMNS * MB;
    const double step = exp2((qp - 4) / 6);
    double bits = 2, value = 128;
    for (int y = top; y < top + MB; y += side) {
        for (int x = left; x < left + MB; x += side) {
            int sum = 0;
            for (int i = 0; i < side * side; i++)
                sum += e->original[component].rows[y + i / side][x + i % side];
            const double level = round(((double)sum / (side * side) - value) / step);
            value = fmin(fmax(value + level * step, 0), 255);
            bits += golomb_bits(level);
            for (int i = 0; i < side * side; i++)
                e->coded[component].rows[y + i / side][x + i % side] = (imgpel)round(value);
        }
    }
    return bits;
}

static double code_picture(Encoder *e, uint32_t component, double qp)
{
    double bits = 0;
    for (int address = 0; address < MBS; address++)
        bits += code_macroblock(e, component, address, qp, component == VB_DEPTH);
    return bits;
}

static double squared_error(const Encoder *e, uint32_t component)
{
    double sum = 0;
    for (int y = 0; y < HEIGHT; y++)
        for (int x = 0; x < WIDTH; x++)
            sum += pow(e->original[component].rows[y][x] - e->coded[component].rows[y][x], 2);
    return sum;
}

/* vsd-model: what a depth error does to the views */

static void start_picture(Encoder *e)
{
    const VbCamera cameras[] = {{0, 2240, 450, 11200}, {60, 2240, 450, 11200}};
    const VbViewpoint viewpoints[] = {{0, 1}, {15, 1}, {30, 1}, {45, 1}, {60, 1}};
    const VbPlane texture = plane(&e->original[VB_TEXTURE]), depth = plane(&e->original[VB_DEPTH]);
    VbSensitivity factors;
    VbWeightMap *map;
    check(vb_rig_new(cameras, 2, viewpoints, 5, &e->rig));
    check(vb_rig_sensitivity(e->rig, 0, &factors));
    check(vb_weight_map_new(&texture, factors.depth / factors.texture, &map));
    check(vb_depth_cost_new(map, &depth, &e->cost));
    vb_weight_map_free(map);
}

static double view_error(const Encoder *e, uint32_t component)
{
    if (component == VB_TEXTURE)
        return squared_error(e, VB_TEXTURE);
    const double cost = vb_depth_cost_rows16(e->cost, e->coded[VB_DEPTH].rows, 0, 0, WIDTH, HEIGHT);
    check(cost < 0 ? (int)cost : VB_OK);
    return cost;
}

/* bitalloc, sequence level: a QP for the texture and one for the depth */

static int32_t trial_rate(void *opaque, uint32_t component, const VbCoding *coding, VbRate *rate)
{
    rate->base_view = code_picture(opaque, component, coding->qp) * FPS / 1000;
    rate->other_views = 0;
    return 0;
}

static int32_t trial_distortion(void *opaque, const VbAllocation *pair, double *error)
{
    code_picture(opaque, VB_TEXTURE, pair->texture.qp);
    code_picture(opaque, VB_DEPTH, pair->depth.qp);
    *error = (view_error(opaque, VB_TEXTURE) + view_error(opaque, VB_DEPTH)) / (WIDTH * HEIGHT);
    return 0;
}

static VbAllocation allocate_sequence(Encoder *e)
{
    VbSequenceSettings settings;
    VbAllocation pair;
    check(vb_sequence_default_settings(&settings));
    settings.method = VB_SEQUENCE_FULL_SEARCH;
    check(vb_sequence_allocate(&settings, BUDGET_KBPS, trial_rate, trial_distortion, e, &pair));

    const double bits =
        code_picture(e, VB_TEXTURE, pair.texture.qp) + code_picture(e, VB_DEPTH, pair.depth.qp);
    printf("sequence: QPs %g and %g, %.0f kbit/s\n", pair.texture.qp, pair.depth.qp,
           bits * FPS / 1000);
    expect(bits * FPS / 1000 <= BUDGET_KBPS, "the pair fits the budget");

    const VbStatus refused =
        vb_sequence_allocate(&settings, 1, trial_rate, trial_distortion, e, &pair);
    expect(refused == VB_ERROR_BUDGET, "1 kbit/s is refused");
    printf("sequence: %s\n", vb_last_error());
    return pair;
}

/* bitalloc, frame level: a QP for each picture, in one pass */

static void allocate_frames(Encoder *e)
{
    const VbPlane texture = plane(&e->original[VB_TEXTURE]), depth = plane(&e->original[VB_DEPTH]);
    const double budget = BUDGET_KBPS * 1000 * FRAMES / FPS;
    int32_t levels[FRAMES], qp;
    VbFrameSettings settings;
    VbImportanceSettings partition;
    VbSensitivity importance;
    VbFrameAllocator *allocator;
    for (int instant = 0; instant < FRAMES; instant++)
        levels[instant] = VB_LEVEL_KEY;
    check(vb_frame_default_settings(&settings));
    check(vb_importance_default_settings(&partition));
    check(vb_frame_allocator_new(&settings, budget, 1, levels, FRAMES, &allocator));

    for (uint32_t component = VB_TEXTURE; component <= VB_DEPTH; component++) {
        for (qp = 16; qp <= 32; qp += 16) {
            const VbPictureId first = {0, 0, component};
            const double bits = code_picture(e, component, qp);
            const double error = squared_error(e, component) / (WIDTH * HEIGHT);
            check(vb_frame_allocator_calibrate(allocator, first, qp, (uint64_t)bits, error));
        }
    }
    double spent = 0;
    for (uint32_t instant = 0; instant < FRAMES; instant++) {
        check(vb_rig_importance(e->rig, 0, &partition, &texture, &depth, &importance));
        for (uint32_t component = VB_TEXTURE; component <= VB_DEPTH; component++) {
            const VbPictureId picture = {0, instant, component};
            check(vb_frame_allocator_plan(allocator, picture, &importance, &qp));
            const double bits = code_picture(e, component, qp);
            const double error = squared_error(e, component) / (WIDTH * HEIGHT);
            check(vb_frame_allocator_report(allocator, picture, qp, (uint64_t)bits, error));
            spent += bits;
        }
    }
    vb_frame_allocator_free(allocator);
    printf("frames: %.1f%% of the budget\n", 100 * spent / budget);
    expect(fabs(spent / budget - 1) < 0.05, "the frames meet the budget within 5%");
}

/* bitalloc, macroblock level: a QP and a mode for each depth macroblock */

static int32_t trial_macroblock(void *opaque, VbCandidate *trial)
{
    Encoder *e = opaque;
    const uint32_t x = (uint32_t)e->address % COLUMNS * MB, y = (uint32_t)e->address / COLUMNS * MB;
    const int32_t asked = trial->mode;
    trial->cost = INFINITY;
    trial->sends_qp = 1;
    for (int mode = 0; mode < MODES; mode++) {
        if (asked != VB_ALL_MODES && asked != mode)
            continue;
        const double bits = code_macroblock(e, VB_DEPTH, e->address, trial->qp, mode) +
                            golomb_bits(trial->qp - e->previous_qp);
        const double error = vb_depth_cost_rows16(e->cost, e->coded[VB_DEPTH].rows, x, y, MB, MB);
        if (error < 0)
            return 1;
        if (error + e->lambda * bits < trial->cost) {
            trial->cost = error + e->lambda * bits;
            trial->mode = mode;
        }
    }
    return 0;
}

static double search_macroblocks(Encoder *e, uint32_t method, int texture_qp)
{
    VbMacroblockSettings settings;
    VbCandidate best;
    double cost = 0;
    check(vb_macroblock_default_settings(&settings));
    settings.method = method;
    e->lambda = 0.85 * exp2((texture_qp - 12) / 3.0);
    e->previous_qp = texture_qp;
    for (e->address = 0; e->address < MBS; e->address++) {
        check(vb_macroblock_search(&settings, texture_qp, trial_macroblock, e, &best));
        code_macroblock(e, VB_DEPTH, e->address, best.qp, best.mode);
        e->previous_qp = best.qp;
        cost += best.cost;
    }
    return cost;
}

/* mgs-order: one encode in quality steps, cut to a budget afterwards */

static void cut_packets(Encoder *e)
{
    VbOrderSettings settings;
    VbTracks *tracks;
    uint64_t budget = 0, bytes;
    uint8_t kept[2];
    check(vb_order_default_settings(&settings));
    check(vb_tracks_new(&tracks));
    for (uint32_t component = VB_TEXTURE; component <= VB_DEPTH; component++) {
        /* A packet stands for the step to a finer QP. */
        double bits = code_picture(e, component, 42), error = view_error(e, component);
        const VbTrackPicture picture = {(uint32_t)bits / 8, 0, PACKETS};
        VbPacket packets[PACKETS];
        budget += picture.base_bytes;
        for (int i = 0; i < PACKETS; i++) {
            const double finer_bits = code_picture(e, component, 34 - 8 * i);
            packets[i].bytes = 1 + (uint32_t)(fmax(finer_bits - bits, 0) / 8);
            packets[i].gain = error - view_error(e, component);
            bits = finer_bits;
            error -= packets[i].gain;
            budget += packets[i].bytes / 2;
        }
        check(vb_tracks_add(tracks, component, &picture, 1, packets, PACKETS));
    }
    check(vb_tracks_truncate(tracks, &settings, budget, NULL, NULL, kept, 2, &bytes));
    vb_tracks_free(tracks);
    printf("packets: %d of the texture and %d of the depth\n", kept[0], kept[1]);
    expect(bytes <= budget && kept[0] > 0, "the cut refines the texture within its budget");
}

/* layer-assign: the foreground first */

static void assign_layers(const Encoder *e)
{
    const VbPlane depth = plane(&e->original[VB_DEPTH]);
    VbLayerSettings settings;
    VbHistogram *histogram;
    VbThresholds *thresholds;
    VbLayerMap *map;
    uint8_t layers[MBS];
    check(vb_layer_default_settings(&settings));
    check(vb_histogram_new(&histogram));
    check(vb_histogram_add(histogram, &depth));
    check(vb_thresholds_new(histogram, &settings, &thresholds));
    check(vb_layer_map_new(thresholds, &depth, &map));
    check(vb_layer_map_layers(map, layers, MBS));
    for (int address = 0; address < MBS; address++)
        printf("%s%d%s", address % COLUMNS ? " " : "layers: ", layers[address],
               (address + 1) % COLUMNS ? "" : "\n");

    const VbMotion onto_wall = {32, 16, MB, MB, 4 * 64, 0};
    expect(vb_layer_map_may_predict(map, 0, &onto_wall) == 0, "the ball does not copy the wall");
    vb_layer_map_free(map);
    vb_thresholds_free(thresholds);
    vb_histogram_free(histogram);
}

int main(void)
{
    static Encoder e;
    expect(vb_api_version() >= VB_API_VERSION, "the library is as new as its header");
    printf("viewbits %s\n", vb_version());
    draw(&e);
    start_picture(&e);

    const int texture_qp = (int)allocate_sequence(&e).texture.qp;
    allocate_frames(&e);
    const double one_qp = search_macroblocks(&e, VB_MACROBLOCK_MODE_ONLY, texture_qp);
    const double searched = search_macroblocks(&e, VB_MACROBLOCK_FAST, texture_qp);
    printf("macroblocks: a cost of %.0f at one QP, and %.0f with a QP each\n", one_qp, searched);
    expect(searched < one_qp, "a QP per macroblock pays");
    cut_packets(&e);
    assign_layers(&e);

    vb_depth_cost_free(e.cost);
    vb_rig_free(e.rig);
    return EXIT_SUCCESS;
}
