/* Prints the most multiply-adds a second that one core reaches with a kernel's instruction, from registers alone. */
#include <stdio.h>
#include <string.h>
#include <time.h>

#define ROUNDS 100000
#define TWELVE(instructions) ".irp n, 2,3,4,5,6,7,8,9,10,11,12,13\n" instructions "\n.endr"

static double now_s(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec * 1e-9;
}

/* Returns the multiply-adds of one instruction, or zero for an unknown kernel. The registers' values do not matter. */
static __attribute__((noinline)) int run_rounds(const char *kernel)
{
#define KERNEL(name, multiply_adds, instructions)                                                                      \
    if (strcmp(kernel, name) == 0) {                                                                                   \
        for (int i = 0; i < ROUNDS; i++)                                                                               \
            __asm__ volatile(TWELVE(instructions)::: CLOBBERS);                                                        \
        return multiply_adds;                                                                                          \
    }
#if defined(__x86_64__)
#define CLOBBERS \
    "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", "xmm8", "xmm9", "xmm10", "xmm11", "xmm12", "xmm13", "xmm14"
    KERNEL("avx512-vnni", 64, "vpdpbusd %%zmm0, %%zmm1, %%zmm\\n")
    KERNEL("avx2", 16, "vpmaddwd %%ymm0, %%ymm1, %%ymm14; vpaddd %%ymm14, %%ymm\\n, %%ymm\\n")
#elif defined(__aarch64__)
#define CLOBBERS "v2", "v3", "v4", "v5", "v6", "v7", "v8", "v9", "v10", "v11", "v12", "v13"
    __asm__(".arch armv8.2-a+dotprod");
    KERNEL("neon-dot", 16, "sdot v\\n\\().4s, v0.16b, v1.4b[0]")
    KERNEL("neon", 4, "smlal v\\n\\().4s, v0.4h, v1.h[0]")
#endif
    (void)kernel;
    return 0;
}

int main(int count, char **arguments)
{
    double best = 0;
    for (int attempt = 0; count > 1 && attempt < 500; attempt++) {
        double start_s = now_s(), multiply_adds = 12.0 * ROUNDS * run_rounds(arguments[1]);
        double rate = multiply_adds / (now_s() - start_s);
        best = rate > best ? rate : best;
    }
    printf("%.0f\n", best);
    return 0;
}
