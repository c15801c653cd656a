/* Asks the CPU what it can do. This file is compiled for the platform's baseline, as the kernels are not. */
#include <string.h>

#include "kernel.h"

#if defined(HAVE_NEON) && defined(__linux__)
#include <sys/auxv.h>
/* From the kernel's asm/hwcap.h for each architecture. */
#define ARM_HAS_NEON (1 << 12)
#define AARCH64_HAS_DOT (1 << 20)
#endif

int usable_kernels(const Kernel *kernels[MAX_KERNELS])
{
    int count = 0;
#if defined(HAVE_X86)
    if (__builtin_cpu_supports("avx512vnni") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq"))
        kernels[count++] = &avx512_vnni_kernel;
    if (__builtin_cpu_supports("avx2"))
        kernels[count++] = &avx2_kernel;
#elif defined(HAVE_NEON) && defined(__aarch64__)
#if defined(__linux__)
    if (getauxval(AT_HWCAP) & AARCH64_HAS_DOT)
        kernels[count++] = &neon_dot_kernel;
#elif defined(__ARM_FEATURE_DOTPROD)
    kernels[count++] = &neon_dot_kernel;
#endif
    kernels[count++] = &neon_kernel;
#elif defined(HAVE_NEON)
    if (getauxval(AT_HWCAP) & ARM_HAS_NEON)
        kernels[count++] = &neon_kernel;
#endif
    kernels[count++] = &scalar_kernel;
    return count;
}

const Kernel *find_kernel(const char *name)
{
    const Kernel *kernels[MAX_KERNELS];
    for (int i = usable_kernels(kernels); i-- > 0;)
        if (strcmp(kernels[i]->name, name) == 0)
            return kernels[i];
    return NULL;
}
