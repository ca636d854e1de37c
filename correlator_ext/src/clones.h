/* Wider vectors where the loader can choose them. Nothing is fused, so every clone rounds alike. */
#ifndef GLINTRX_CLONES_H
#define GLINTRX_CLONES_H

#include <stdint.h> /* which defines __GLIBC__ */

#if !defined(__x86_64__) || !defined(__GLIBC__) || defined(__SANITIZE_ADDRESS__) || __GNUC__ < 6
#define CLONES
#elif __GNUC__ >= 12
#define CLONES __attribute__((target_clones("arch=x86-64-v4", "avx2", "default")))
#else
#define CLONES __attribute__((target_clones("avx2", "default")))
#endif

#endif
