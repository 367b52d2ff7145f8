/* Both kinds of layer against their definitions, in buffers of exactly the promised size. */
#include "base/network.h"
#include "check.h"

static int16_t *random_values(int count, double largest, uint32_t *seed) {
    int16_t *values = malloc((size_t)count * sizeof *values);
    for (int i = 0; i < count; i++)
        values[i] = (int16_t)(largest * check_random(seed));
    return values;
}

static int32_t within(double value, double lowest) {
    return (int32_t)fmin(fmax(floor(value), lowest), INT16_MAX);
}

static double weight_of(const int16_t *table, int units, int unit, int input) {
    return table[units + input / 2 * 2 * units + 2 * unit + input % 2];
}

static void dense_follows_its_definition(int head, int tail, int units, uint32_t *seed) {
    int16_t *table = random_values((1 + head + tail) * units, 127, seed);
    int16_t *in = random_values(head + tail, 9000, seed), *out = random_values(units, 0, seed);
    CHECK(ecgfast_dense(table, in, head, in + head, tail, out, units) ==
          table + (1 + head + tail) * units);
    for (int unit = 0; unit < units; unit++) {
        double sum = 1024.0 * table[unit];
        for (int i = 0; i < head + tail; i++)
            sum += weight_of(table, units, unit, i) * in[i];
        CHECK(out[unit] == within(sum / 64, 0));
    }
    CHECK(ecgfast_dense_sum(table, in, 1) == (1024 * table[0] + table[1] * in[0]) / 64);
    free(table), free(in), free(out);
}

static void layer_follows_its_definition(ecgfast_layer layer, int rows, uint32_t *seed) {
    const int reach = (int)ecgfast_layer_reach(&layer), width = layer.taps * layer.inputs;
    int16_t *table = random_values((1 + width) * layer.units, 600, seed);
    int16_t *in = random_values((rows + 2 * reach) * layer.inputs, 32000, seed);
    int16_t *out = random_values(rows * layer.units, 0, seed);
    layer.table = table;
    CHECK(ecgfast_layers_run(&layer, 1, in, rows + 2 * reach, out) == out);
    for (int row = 0; row < rows; row++)
        for (int unit = 0; unit < layer.units; unit++) {
            double sum = 1024.0 * table[unit] + 512;
            for (int i = 0; i < width; i++)
                sum +=
                    weight_of(table, layer.units, unit, i) *
                    in[(row + i / layer.inputs * layer.dilation) * layer.inputs + i % layer.inputs];
            int32_t level = within(sum / 1024, layer.activation == ECGFAST_LINEAR ? INT16_MIN : 0);
            if (layer.activation == ECGFAST_RESIDUAL)
                level = within(level + in[(row + reach) * layer.inputs + unit], INT16_MIN);
            CHECK(out[row * layer.units + unit] == level);
        }
    free(table), free(in), free(out);
}

int main(void) {
    uint32_t seed = 1;
    for (int16_t units = 8; units <= 32; units += 8) {
        dense_follows_its_definition(32, 24, units, &seed);
        dense_follows_its_definition(2, 0, units, &seed);
        for (int rows = 1; rows < 12; rows++) {
            const ecgfast_layer layers[] = {{NULL, 6, units, 1, 1, ECGFAST_LINEAR},
                                            {NULL, 8, units, 5, 1, ECGFAST_RECTIFIED},
                                            {NULL, units, units, 3, 4, ECGFAST_RESIDUAL}};
            for (int i = 0; i < 3; i++)
                layer_follows_its_definition(layers[i], rows, &seed);
        }
    }
    return 0;
}
