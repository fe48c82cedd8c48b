// All that differs between CUDA and OpenCL. Neither may fuse products on its own.

#ifdef __OPENCL_VERSION__
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#pragma OPENCL FP_CONTRACT OFF
#define KERNEL __kernel __attribute__((reqd_work_group_size(THREADS, 1, 1))) void
#define FUNCTION static
#define GLOBAL __global
#define NOINLINE static
#define SHARED __local
#define SHARED_TILE __local double tile[TILE_LEN]
#define IN_SHARED __local
#define CONSTANT __constant
#define BLOCK ((int)get_group_id(0))
#define BLOCKS ((int)get_num_groups(0))
#define from_bits(bits) as_double((ulong)(bits))
#define to_bits(value) as_ulong(value)
#define draw_ticket(counter) atomic_inc(counter)
#if THREADS > 1
#define INLINE static inline __attribute__((always_inline))
#define THREAD ((int)get_local_id(0))
#define SYNC barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE)
#else
// A processor gives each block one thread. Without barriers and copies, its kernels compile many times sooner.
#define INLINE static
#define THREAD 0
#define SYNC
#endif
#else
#define KERNEL extern "C" __global__ __launch_bounds__(THREADS, RESIDENT_BLOCKS) void
#define FUNCTION static __device__ __forceinline__
#define NOINLINE static __device__ __noinline__
#define INLINE static __device__ __forceinline__
#define GLOBAL
#define SHARED __shared__
#define SHARED_TILE extern __shared__ double tile[]
#define IN_SHARED
#define CONSTANT __constant__
#define THREAD ((int)threadIdx.x)
#define BLOCK ((int)blockIdx.x)
#define BLOCKS ((int)gridDim.x)
#define SYNC __syncthreads()
#define from_bits(bits) __longlong_as_double((long long)(bits))
#define to_bits(value) ((unsigned long long)__double_as_longlong(value))
#define draw_ticket(counter) atomicAdd(counter, 1)
#endif

// The threads of a block share these turns out.
#define FOR(i, count) for (int i = THREAD; i < (count); i += THREADS)
// Each thread takes all of these.
#define REPEAT(i, count) for (int i = 0; i < (count); i++)
// The same, with one copy of a long body.
#define ROLLED(i, count) _Pragma("unroll 1") for (int i = 0; i < (count); i++)
// The same, unrolled, so that the arrays which it indexes stay in registers.
#define EACH(i, count) _Pragma("unroll") for (int i = 0; i < (count); i++)
