/*
 * `auto` in an encoder's own loop: the plan, the rendered cost and the pacing.
 *
 *     cc -std=c99 auto.c $(pkg-config --cflags --libs viewbits-jm) -lm
 *
 * It codes one view of a scene that it draws itself. Its codec predicts from the picture before,
 * quantizes the mean of each 2x2 square, and counts bits without writing them.
 */
#include <viewbits_jm.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { WIDTH = 96, HEIGHT = 32, MB = 16, COLUMNS = WIDTH / MB, MBS = COLUMNS * HEIGHT / MB };
enum { FRAMES = 6, MOST_PASSES = 64, SKIP = 0, RESIDUAL = 1 };
static const double FPS = 30, BUDGET_KBPS = 60;

typedef uint8_t Picture[HEIGHT][WIDTH];
static Picture original[2][FRAMES], decoded[MOST_PASSES][FRAMES], before_first;

static VbRig *rig;
static VbAutoSettings settings;
static VbPlanner *planners[2];

/* The block that is being coded. */
typedef struct {
    Picture *source, *reference, *coded;
    VbRenderedCost *cost; /* NULL for the plain squared error */
    const VbBlockPlan *plan;
    uint32_t x, y, bits;
} Block;

static void check(VbStatus status)
{
    if (status != VB_OK) {
        fprintf(stderr, "error %d: %s\n", status, vb_last_error());
        exit(EXIT_FAILURE);
    }
}

static VbPlane plane(Picture *picture)
{
    return (VbPlane){picture, WIDTH, NULL, WIDTH, HEIGHT, 1, 8, {0}};
}

static VbView view_of(uint32_t frame)
{
    return (VbView){.texture = {plane(&original[VB_TEXTURE][frame])},
                    .depth = plane(&original[VB_DEPTH][frame])};
}

/* The codec. It returns the block's distortion plus lambda times its bits. */
static double code(Block *block, int qp, int mode)
{
    double step = pow(2, (qp - 10) / 6.0), error = 0;
    block->bits = mode == SKIP ? 1 : 8;
    for (uint32_t square = 0; square < MB * MB / 4; square++) {
        uint32_t left = block->x + square % 8 * 2, top = block->y + square / 8 * 2;
        double mean = 0;
        for (uint32_t at = 0; at < 4; at++) {
            uint32_t x = left + at % 2, y = top + at / 2;
            mean += ((*block->source)[y][x] - (*block->reference)[y][x]) / 4.0;
        }
        double level = mode == SKIP ? 0 : round(mean / step);
        block->bits += level == 0 ? 0 : 4 + (uint32_t)(2 * log2(fabs(level)));
        for (uint32_t at = 0; at < 4; at++) {
            uint32_t x = left + at % 2, y = top + at / 2;
            double sample = round((*block->reference)[y][x] + level * step);
            (*block->coded)[y][x] = (uint8_t)fmin(fmax(sample, 0), 255);
            error += pow((*block->coded)[y][x] - (*block->source)[y][x], 2);
        }
    }
    if (block->cost) {
        check(vb_rendered_cost_strided8(block->cost, &(*block->coded)[block->y][block->x], WIDTH,
                                        block->x, block->y, MB, MB, &error));
        error *= block->plan->cost_scale;
    }
    return error + block->plan->lambda * block->bits;
}

static int32_t try_block(void *block, VbCandidate *candidate)
{
    if (candidate->mode == VB_ALL_MODES)
        candidate->mode = code(block, candidate->qp, RESIDUAL) < code(block, candidate->qp, SKIP);
    candidate->cost = code(block, candidate->qp, candidate->mode);
    candidate->sends_qp = candidate->mode == RESIDUAL;
    return 0;
}

/* Returns the picture's bits. */
static uint32_t code_picture(const VbPass *pass, uint32_t frame, double slope)
{
    VbPicturePlan plan;
    VbBlockPlan blocks[MBS];
    check(vb_planner_plan(planners[pass->component], 0, frame, slope, &plan, blocks, MBS));

    Picture *coded = &decoded[pass->number][frame];
    Block block = {.source = &original[pass->component][frame], .coded = coded};
    block.reference = frame ? coded - 1 : &before_first;
    if (plan.rendered) {
        VbView view = view_of(frame);
        view.decoded_texture[0] = plane(&decoded[pass->texture_pass][frame]);
        check(vb_rendered_cost_new(rig, &settings, &view, 1, 0, &plan, &block.cost));
    }
    uint32_t bits = 0;
    int32_t qp = (int32_t)lround(plan.qp);
    for (uint32_t at = 0; at < MBS; at++) {
        VbCandidate best;
        block.plan = &blocks[at], block.x = at % COLUMNS * MB, block.y = at / COLUMNS * MB;
        check(vb_block_search(&plan, block.plan, qp, try_block, &block, &best));
        code(&block, best.qp, best.mode);
        bits += block.bits;
        qp = best.sends_qp ? best.qp : qp;
    }
    vb_rendered_cost_free(block.cost);
    return bits;
}

static int32_t code_pass(void *opaque, const VbPass *pass, VbPacer *pacer)
{
    (void)opaque;
    if (pass->number >= MOST_PASSES)
        return 1;
    check(vb_planner_propagate(planners[pass->component], pass->slope));
    for (uint32_t frame = 0; frame < FRAMES; frame++) {
        double slope = 0;
        check(vb_pacer_slope(pacer, &slope));
        check(vb_pacer_record(pacer, frame, slope, code_picture(pass, frame, slope)));
    }
    return 0;
}

/* Rolling ground, with stripes on its left half and nothing on its right. */
static void draw(void)
{
    for (int at = 0; at < FRAMES * HEIGHT * WIDTH; at++) {
        int frame = at / (HEIGHT * WIDTH), y = at / WIDTH % HEIGHT, x = at % WIDTH;
        double stripes = x < WIDTH / 2 ? 60 * sin((x + 0.2 * frame) / 3 + y / 9.0) : 0;
        double ground = 60 * sin(x / 7.0 + y / 5.0 + frame / 9.0);
        original[VB_TEXTURE][frame][y][x] = (uint8_t)(128 + stripes);
        original[VB_DEPTH][frame][y][x] = (uint8_t)(128 + ground);
        before_first[y][x] = 128;
    }
}

int main(void)
{
    draw();
    VbCamera camera = {.position = 0, .focal_length = 200, .z_near = 10, .z_far = 100};
    VbViewpoint viewpoints[] = {{-1, 1}, {0, 1}, {1, 1}};
    check(vb_rig_new(&camera, 1, viewpoints, 3, &rig));
    check(vb_auto_default_settings(&settings));

    for (uint32_t component = VB_TEXTURE; component <= VB_DEPTH; component++) {
        check(vb_planner_new(&settings, component, &planners[component]));
        for (uint32_t frame = 0; frame < FRAMES; frame++) {
            int32_t past = frame ? (int32_t)frame - 1 : VB_NO_REFERENCE;
            VbPlannedPicture picture = {0, frame, past, VB_NO_REFERENCE, VB_NO_REFERENCE, {0}};
            VbView view = view_of(frame);
            check(vb_planner_add(planners[component], rig, &picture, &view));
        }
    }
    VbFit fit;
    check(vb_fit_slope(planners[VB_TEXTURE], BUDGET_KBPS, FRAMES / FPS, code_pass, NULL, &fit));

    double errors[2] = {0};
    for (int at = 0; at < HEIGHT * WIDTH; at++) {
        int y = at / WIDTH, x = at % WIDTH;
        int error = decoded[fit.passes[VB_DEPTH]][0][y][x] - original[VB_DEPTH][0][y][x];
        errors[x >= WIDTH / 2] += 2.0 * abs(error) / (HEIGHT * WIDTH);
    }
    printf("%.2f of %.0f kbit/s at slope %.1f\n", fit.kbps, BUDGET_KBPS, fit.slopes[VB_TEXTURE]);
    printf("depth is off by %.1f under stripes, and by %.1f elsewhere\n", errors[0], errors[1]);

    vb_planner_free(planners[VB_TEXTURE]);
    vb_planner_free(planners[VB_DEPTH]);
    vb_rig_free(rig);
    return 0;
}
