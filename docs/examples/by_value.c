/* Caches by value per bit. Build it with `cc -O2 by_value.c -o by_value`, and run it with
   cachegap solve scenario.toml --solver "cmd:./by_value {instance.txt} {answer.csv}" */
#include <stdio.h>
#include <stdlib.h>

typedef struct { int layer, cluster; double per_bit; } Choice;

static int best_first(const void *a, const void *b) {
    double x = ((const Choice *)a)->per_bit, y = ((const Choice *)b)->per_bit;
    return (x < y) - (x > y);
}

int main(int argc, char **argv) {
    FILE *in = argc == 3 ? fopen(argv[1], "r") : NULL, *out;
    int layers, clusters;
    if (!in || fscanf(in, "%d %d %*d %*d %*f %*d", &layers, &clusters) != 2) return 1;
    size_t pairs = (size_t)layers * clusters;
    double *spare = malloc(clusters * sizeof *spare), *size = malloc(layers * sizeof *size), value;
    Choice *choices = malloc(pairs * sizeof *choices), *next = choices;
    int *answer = calloc(layers, sizeof *answer);
    if (!spare || !size || !choices || !answer) return 1;

    for (int k = 0; k < clusters; k++) /* capacity_bits, charge, cells, rate_bit_s */
        if (fscanf(in, "%lf %*f %*d %*f", &spare[k]) != 1) return 1;
    for (int i = 0; i < layers; i++) { /* demand, size_bits, video, layer, and each value */
        if (fscanf(in, "%*f %lf %*d %*d", &size[i]) != 1) return 1;
        for (int k = 0; k < clusters; k++) {
            if (fscanf(in, "%lf", &value) != 1) return 1;
            *next++ = (Choice){i, k, value / size[i]};
        }
    }

    qsort(choices, pairs, sizeof *choices, best_first);
    for (next = choices; next < choices + pairs && next->per_bit > 0; next++)
        if (!answer[next->layer] && size[next->layer] <= spare[next->cluster]) {
            answer[next->layer] = next->cluster + 1; /* files count clusters from 1 */
            spare[next->cluster] -= size[next->layer];
        }

    if (!(out = fopen(argv[2], "w"))) return 1;
    for (int i = 0; i < layers; i++) fprintf(out, "%d\n", answer[i]);
    return fclose(out) != 0;
}
