// ffidx: answers f^m(x) from a memory-mapped index of the lookup table f.
//
// States are given and returned as the ids that the table had.
//
// The contract for every call: a pointer is null, which is reported as FFIDX_BAD_ARGUMENT, or
// valid for its count; a handle is not used after ffidx_close. After a failure, `out` holds no
// answer to rely on.
//
// In a batch, `threads` is the most threads to use, or 0 for one per core. `out` may overlap the
// inputs, at the cost of copying them. With a count of 0 the arrays may be null.
//
// Generated from bindings/c/src by `UPDATE_HEADER=1 cargo test --workspace --test header`.

#ifndef FFIDX_H
#define FFIDX_H

#include <stdint.h>

// Verifies each block the first time that a query reads it, so damage never gives a wrong answer.
#define FFIDX_CHECKED 1

// Allows an index whose states have names. All calls then take and give their ranks as ids.
#define FFIDX_NAMES 2

// Reads single pages until enough has been asked to pay for read-ahead. This is the default; give
// at most one FFIDX_ACCESS flag.
#define FFIDX_ACCESS_AUTO 0

// Reads only the pages that a query needs.
#define FFIDX_ACCESS_RANDOM 16

// Reads megabytes at a time.
#define FFIDX_ACCESS_READ_AHEAD 32

// Reads the whole file into the page cache while opening.
#define FFIDX_ACCESS_PRELOAD 48

// Copies the file into the process's own memory.
#define FFIDX_ACCESS_MEMORY 64

// In the place of a number of steps where there is none.
#define FFIDX_NONE 18446744073709551615ull

// An open index. Any number of threads may use it at once.
typedef struct ffidx_index_t ffidx_index_t;

// FFIDX_OK, or why a call failed. Later releases may add codes.
typedef int32_t ffidx_status_t;

// Where the ways of two states join. If they end in different cycles, all four are FFIDX_NONE.
typedef struct ffidx_meeting_t {
  // The first state on x's way that y also reaches.
  uint64_t state;
  // The least steps from x to it. Test this for FFIDX_NONE, since any number may be an id.
  uint64_t steps_x;
  // The least steps from y to it.
  uint64_t steps_y;
  // The least t with f^t(x) = f^t(y); FFIDX_NONE if they circle for ever out of step.
  uint64_t together_at;
} ffidx_meeting_t;

// Where a state ends up.
typedef struct ffidx_fate_t {
  // Steps to its cycle.
  uint64_t depth;
  // The first state that it meets there.
  uint64_t entry;
  // The length of the cycle.
  uint64_t period;
  // The least state of the cycle.
  uint64_t cycle;
  // How many states end in that cycle, its own included.
  uint64_t basin;
} ffidx_fate_t;

// Success.
#define FFIDX_OK 0

// The operating system refused.
#define FFIDX_IO 1

// The file is not an index.
#define FFIDX_NOT_AN_INDEX 2

// The index is cut short, fails a checksum or contradicts itself.
#define FFIDX_DAMAGED 3

// The index needs a newer library.
#define FFIDX_NEWER 4

// An id is not a state of the table.
#define FFIDX_UNKNOWN_STATE 5

// A null or misaligned pointer, an unknown flag or an impossible size.
#define FFIDX_BAD_ARGUMENT 6

// The work needs more memory than there is.
#define FFIDX_NO_ROOM 7

// A fault in the library itself.
#define FFIDX_INTERNAL 8

// A sum does not fit its type.
#define FFIDX_OVERFLOW 9

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Maps the index at `path`. `*out` becomes its handle, or null after a failure.
ffidx_status_t ffidx_open(const char *path, uint32_t flags, struct ffidx_index_t **out);

// As ffidx_open, for `size` bytes at any address. They are not copied, and must stay as they are
// until ffidx_close. FFIDX_ACCESS flags have no effect.
ffidx_status_t ffidx_open_bytes(const void *bytes,
                                uint64_t size,
                                uint32_t flags,
                                struct ffidx_index_t **out);

// Frees a handle that no thread uses any more. Like free, it ignores null.
void ffidx_close(struct ffidx_index_t *index);

// The number of states.
ffidx_status_t ffidx_states(const struct ffidx_index_t *index, uint64_t *out);

// A hash of the contents, which tells two indexes apart.
ffidx_status_t ffidx_fingerprint(const struct ffidx_index_t *index, uint64_t *out);

// Checks every byte against its checksum, on all cores.
ffidx_status_t ffidx_verify(const struct ffidx_index_t *index);

// As ffidx_verify, and then proves that the sections agree. Takes about as long as a build.
ffidx_status_t ffidx_verify_deep(const struct ffidx_index_t *index);

// *out = 1 if the states have names, and otherwise 0. Their ids are then the ranks of those in byte order.
ffidx_status_t ffidx_has_names(const struct ffidx_index_t *index,
                               uint8_t *out);

// *out = the id of the state whose name is these `length` bytes of UTF-8. Fails with
// FFIDX_UNKNOWN_STATE if none has it.
ffidx_status_t ffidx_rank_of(const struct ffidx_index_t *index,
                             const char *name,
                             uint64_t length,
                             uint64_t *out);

// `*name` = the name of the state with this id, in `*length` bytes of UTF-8 with no zero behind
// them. They lie in the index, and are valid until ffidx_close.
ffidx_status_t ffidx_name_of(const struct ffidx_index_t *index,
                             uint64_t rank,
                             const char **name,
                             uint64_t *length);

// The rows and the columns of the raster that the index was built from, or 0 for both. A cell's
// id is row * width + column.
ffidx_status_t ffidx_raster_shape(const struct ffidx_index_t *index,
                                  uint64_t *height,
                                  uint64_t *width);

// *out = the id of the cell at these coordinates of the raster's own map. Fails with
// FFIDX_UNKNOWN_STATE outside it, and on a cell with no data.
ffidx_status_t ffidx_locate(const struct ffidx_index_t *index, double x, double y, uint64_t *out);

// *out = the least m with f^m(x) = y, or FFIDX_NONE.
ffidx_status_t ffidx_distance(const struct ffidx_index_t *index,
                              uint64_t x,
                              uint64_t y,
                              uint64_t *out);

// *out = where the ways of x and y join.
ffidx_status_t ffidx_meet(const struct ffidx_index_t *index,
                          uint64_t x,
                          uint64_t y,
                          struct ffidx_meeting_t *out);

// `out[k]` = the distance from `xs[k]` to `ys[k]`, for each k below `count`.
ffidx_status_t ffidx_batch_distance(const struct ffidx_index_t *index,
                                    const uint64_t *xs,
                                    const uint64_t *ys,
                                    uint64_t *out,
                                    uint64_t count,
                                    uint32_t threads);

// `out[k]` = where the ways of `xs[k]` and `ys[k]` join, for each k below `count`.
ffidx_status_t ffidx_batch_meet(const struct ffidx_index_t *index,
                                const uint64_t *xs,
                                const uint64_t *ys,
                                struct ffidx_meeting_t *out,
                                uint64_t count,
                                uint32_t threads);

// *out = f^m(x).
ffidx_status_t ffidx_iterate(const struct ffidx_index_t *index,
                             uint64_t x,
                             uint64_t m,
                             uint64_t *out);

// *out = where x ends up.
ffidx_status_t ffidx_fate(const struct ffidx_index_t *index, uint64_t x, struct ffidx_fate_t *out);

// `out[k]` = f^m(`xs[k]`) for each k below `count`.
ffidx_status_t ffidx_batch_iterate(const struct ffidx_index_t *index,
                                   const uint64_t *xs,
                                   uint64_t m,
                                   uint64_t *out,
                                   uint64_t count,
                                   uint32_t threads);

// `out[k]` = f^`ms[k]`(`xs[k]`) for each k below `count`.
ffidx_status_t ffidx_batch_iterate_each(const struct ffidx_index_t *index,
                                        const uint64_t *xs,
                                        const uint64_t *ms,
                                        uint64_t *out,
                                        uint64_t count,
                                        uint32_t threads);

// `out[k]` = where `xs[k]` ends up, for each k below `count`.
ffidx_status_t ffidx_batch_fate(const struct ffidx_index_t *index,
                                const uint64_t *xs,
                                struct ffidx_fate_t *out,
                                uint64_t count,
                                uint32_t threads);

// The UTF-8 message of this thread's latest failure, or "". It is never null, and is valid until
// the thread fails again or ends.
const char *ffidx_error_message(void);

// *out = the stored integers called `name` of x, f(x), ... f^(m-1)(x), added up exactly. Fails with
// FFIDX_OVERFLOW if that does not fit.
ffidx_status_t ffidx_sum_i64(const struct ffidx_index_t *index,
                             const char *name,
                             uint64_t x,
                             uint64_t m,
                             int64_t *out);

// As ffidx_sum_i64, for stored floats or integers: *out = the nearest double to their exact sum.
ffidx_status_t ffidx_sum_f64(const struct ffidx_index_t *index,
                             const char *name,
                             uint64_t x,
                             uint64_t m,
                             double *out);

// `out[k]` = the sum over `ms[k]` steps from `xs[k]`, for each k below `count`.
ffidx_status_t ffidx_batch_sum_i64(const struct ffidx_index_t *index,
                                   const char *name,
                                   const uint64_t *xs,
                                   const uint64_t *ms,
                                   int64_t *out,
                                   uint64_t count,
                                   uint32_t threads);

// As ffidx_batch_sum_i64, with the sums of ffidx_sum_f64.
ffidx_status_t ffidx_batch_sum_f64(const struct ffidx_index_t *index,
                                   const char *name,
                                   const uint64_t *xs,
                                   const uint64_t *ms,
                                   double *out,
                                   uint64_t count,
                                   uint32_t threads);

// *out = 1 if the index was built to look upstream, and else 0. Without that, ffidx_preimages,
// ffidx_upstream and the counts each take a pass over the index.
ffidx_status_t ffidx_has_upstream(const struct ffidx_index_t *index, uint32_t *out);

// The states y with f(y) = x, rising. *count = how many they are, and `out` gets the first of them
// up to `capacity`.
ffidx_status_t ffidx_preimages(const struct ffidx_index_t *index,
                               uint64_t x,
                               uint64_t *out,
                               uint64_t capacity,
                               uint64_t *count);

// As ffidx_preimages, for every state that reaches x, x included, in no set order.
ffidx_status_t ffidx_upstream(const struct ffidx_index_t *index,
                              uint64_t x,
                              uint64_t *out,
                              uint64_t capacity,
                              uint64_t *count);

// *out = how many states reach x, x included.
ffidx_status_t ffidx_upstream_count(const struct ffidx_index_t *index, uint64_t x, uint64_t *out);

// `out[k]` = how many states reach `xs[k]`, for each k below `count`.
ffidx_status_t ffidx_batch_upstream_count(const struct ffidx_index_t *index,
                                          const uint64_t *xs,
                                          uint64_t *out,
                                          uint64_t count,
                                          uint32_t threads);

// *out = the first state on the way of `xs[0]` that all `count` of `xs` reach, and *found = 1. If
// they end in different cycles, *out = FFIDX_NONE and *found = 0.
ffidx_status_t ffidx_meet_all(const struct ffidx_index_t *index,
                              const uint64_t *xs,
                              uint64_t count,
                              uint64_t *out,
                              uint32_t *found);

// `out[k]` = 1 if `xs[k]` is a state, and else 0, for each k below `count`. It tells which ids
// another batch can take.
ffidx_status_t ffidx_batch_contains(const struct ffidx_index_t *index,
                                    const uint64_t *xs,
                                    uint8_t *out,
                                    uint64_t count,
                                    uint32_t threads);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* FFIDX_H */
