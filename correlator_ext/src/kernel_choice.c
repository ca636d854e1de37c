#include "kernel.h"

const kernel *usable_kernel(int index)
{
    const kernel *usable[3];
    int count = 0;
#ifdef KERNELS_X86
    if (__builtin_cpu_supports("avx512bw"))
        usable[count++] = &kernel_avx512;
    if (__builtin_cpu_supports("avx2"))
        usable[count++] = &kernel_avx2;
#elif defined(KERNELS_ARM)
    usable[count++] = &kernel_neon;
#endif
    usable[count++] = &kernel_portable;
    return index >= 0 && index < count ? usable[index] : NULL;
}
