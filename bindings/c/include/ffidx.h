// ffidx: answers f^m(x) from a memory-mapped index of the lookup table f.
//
// States are given and returned as the ids that the table had. The path of a state x is x, f(x),
// f(f(x)) and so on, up to the first repeat.
//
// The contract for every call: each pointer is either valid for its count or null, which gives
// FFIDX_BAD_ARGUMENT. A handle is not used after ffidx_close. After a failure the contents of `out`
// are unspecified, and ffidx_error_message says what went wrong.
//
// In a batch call, `threads` is the maximum number of threads, or 0 for one per core. `out` may
// overlap the inputs, at the cost of copying them. With a count of 0 the arrays may be null.
//
// Generated from bindings/c/src by `UPDATE_HEADER=1 cargo test --workspace --test header`.

#ifndef FFIDX_H
#define FFIDX_H

#include <stdint.h>

// Verifies each block the first time that a query reads it, so damage never gives a wrong answer.
#define FFIDX_CHECKED 1

// Allows opening an index whose states have names. All calls then identify a name by its rank.
#define FFIDX_NAMES 2

// Reads single pages at first, and switches to read-ahead once enough queries have come to pay for
// it. This is the default. Give at most one FFIDX_ACCESS flag.
#define FFIDX_ACCESS_AUTO 0

// Reads only the pages that a query needs.
#define FFIDX_ACCESS_RANDOM 16

// Reads megabytes of the file at a time, which suits many queries on a file that is not cached.
#define FFIDX_ACCESS_READ_AHEAD 32

// Reads the whole file into the page cache while opening.
#define FFIDX_ACCESS_PRELOAD 48

// Copies the file into the process's own memory.
#define FFIDX_ACCESS_MEMORY 64

// Stands for "no answer" where a number of steps or the id of a name is expected.
#define FFIDX_NONE 18446744073709551615ull

// An open index. Any number of threads may use it at once.
typedef struct ffidx_index_t ffidx_index_t;

// FFIDX_OK, or the reason why a call failed. Later releases may add codes.
typedef int32_t ffidx_status_t;

// A cycle, with the states that end in it. A root is a cycle of length 1.
typedef struct ffidx_cycle_t {
  // The smallest state of the cycle, which identifies it.
  uint64_t cycle;
  // The number of states on the cycle.
  uint64_t length;
  // The number of states that end in the cycle, including those on it.
  uint64_t basin;
  // The greatest number of steps that any of those states needs to reach the cycle.
  uint64_t max_depth;
} ffidx_cycle_t;

// Where the paths of two states x and y join. If they never do, all four fields are FFIDX_NONE.
typedef struct ffidx_meeting_t {
  // The first state on the path of x that y also reaches.
  uint64_t state;
  // The smallest number of steps from x to `state`. To see whether the paths join, compare this
  // field with FFIDX_NONE and not `state`, since any number may be an id.
  uint64_t steps_x;
  // The smallest number of steps from y to `state`.
  uint64_t steps_y;
  // The smallest t with f^t(x) = f^t(y), or FFIDX_NONE if there is no such t.
  uint64_t together_at;
} ffidx_meeting_t;

// Where the path of a state x ends up.
typedef struct ffidx_fate_t {
  // The number of steps from x to its cycle.
  uint64_t depth;
  // The first state of that cycle on the path.
  uint64_t entry;
  // The length of the cycle.
  uint64_t period;
  // The smallest state of the cycle, which identifies it.
  uint64_t cycle;
  // The number of states that end in the cycle, including those on it.
  uint64_t basin;
} ffidx_fate_t;

// Success.
#define FFIDX_OK 0

// The operating system or a server reported an error, such as a missing file.
#define FFIDX_IO 1

// The file is not an index.
#define FFIDX_NOT_AN_INDEX 2

// The index is truncated, fails a checksum or is inconsistent.
#define FFIDX_DAMAGED 3

// The index has a format that needs a newer version of this library.
#define FFIDX_NEWER 4

// An id is not a state of the table.
#define FFIDX_UNKNOWN_STATE 5

// An argument is invalid: a null or misaligned pointer, an unknown flag or an impossible size.
#define FFIDX_BAD_ARGUMENT 6

// The work needs more memory than is available.
#define FFIDX_NO_ROOM 7

// A bug in the library, which was caught before it could crash the caller.
#define FFIDX_INTERNAL 8

// A sum does not fit its type.
#define FFIDX_OVERFLOW 9

// The object behind a URL is no longer the one that was opened. Open it again.
#define FFIDX_REPLACED 10

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Opens the index at `path` by mapping it. Sets `*out` to its handle, or to null after a failure.
// `path` may be an http, https, s3, gs or az URL, of which queries then fetch what they need.
ffidx_status_t ffidx_open(const char *path, uint32_t flags, struct ffidx_index_t **out);

// As ffidx_open, for an index in `size` bytes of memory at any alignment. They are not copied,
// and must stay unchanged until ffidx_close. FFIDX_ACCESS flags have no effect.
ffidx_status_t ffidx_open_bytes(const void *bytes,
                                uint64_t size,
                                uint32_t flags,
                                struct ffidx_index_t **out);

// Closes an index, which no other thread may still be using. Like free, it ignores null.
void ffidx_close(struct ffidx_index_t *index);

// Sets `*out` to the number of states.
ffidx_status_t ffidx_states(const struct ffidx_index_t *index, uint64_t *out);

// Sets `*out` to a hash of the contents, which tells two indexes apart.
ffidx_status_t ffidx_fingerprint(const struct ffidx_index_t *index, uint64_t *out);

// Verifies every checksum of the file, on all cores. Fails with FFIDX_DAMAGED if one is wrong.
ffidx_status_t ffidx_verify(const struct ffidx_index_t *index);

// As ffidx_verify, and also checks the structure of the index. Takes about as long as a build.
ffidx_status_t ffidx_verify_deep(const struct ffidx_index_t *index);

// Lists the path of x, from x itself to its root or once round its cycle. Sets `*count` to the
// number of its states, and writes the first `capacity` of them to `out`. Call it with a capacity
// of 0 to learn the size, which costs as much as ffidx_fate.
ffidx_status_t ffidx_orbit(const struct ffidx_index_t *index,
                           uint64_t x,
                           uint64_t *out,
                           uint64_t capacity,
                           uint64_t *count);

// Lists the cycles by decreasing basin, and those with equal basins by their smallest state. Sets
// `*count` to the number of all cycles, and writes the first `capacity` of them to `out`. It reads
// every cycle, unless the capacity is 0.
ffidx_status_t ffidx_cycles(const struct ffidx_index_t *index,
                            struct ffidx_cycle_t *out,
                            uint64_t capacity,
                            uint64_t *count);

// Sets `*out` to 1 if the states have names, and otherwise to 0. The id of a name is its rank: its
// position, from 0, among all names in byte order.
ffidx_status_t ffidx_has_names(const struct ffidx_index_t *index, uint8_t *out);

// Sets `*out` to the id of the state whose name is the `length` bytes of UTF-8 at `name`. Fails
// with FFIDX_UNKNOWN_STATE if no state has that name.
ffidx_status_t ffidx_rank_of(const struct ffidx_index_t *index,
                             const char *name,
                             uint64_t length,
                             uint64_t *out);

// Sets `*name` and `*length` to the UTF-8 name of the state with this id. The name is not
// terminated by a zero byte. It points into the index, and is valid until ffidx_close. For a
// URL, its block therefore stays in memory beyond the cache; ffidx_batch_name_of avoids that.
ffidx_status_t ffidx_name_of(const struct ffidx_index_t *index,
                             uint64_t rank,
                             const char **name,
                             uint64_t *length);

// Sets `out[k]` to the id of the state whose name is the `lengths[k]` bytes at `names[k]`, or to
// FFIDX_NONE if there is none, for each k below `count`. If the names are UUIDs, each may be text
// in either case, or its 16 bytes. The call allocates 32 bytes for each name.
ffidx_status_t ffidx_batch_rank_of(const struct ffidx_index_t *index,
                                   const char *const *names,
                                   const uint64_t *lengths,
                                   uint64_t *out,
                                   uint64_t count,
                                   uint32_t threads);

// Lays the UTF-8 names of the `count` states in `ranks` end to end, without zero bytes, and writes
// the first `capacity` bytes of them to `text`. Sets `count` + 1 `offsets`, so that name k runs
// from `offsets[k]` to `offsets[k + 1]`. If the last offset is above `capacity`, call it again
// with that many bytes. The call allocates as much as its whole result takes.
ffidx_status_t ffidx_batch_name_of(const struct ffidx_index_t *index,
                                   const uint64_t *ranks,
                                   char *text,
                                   uint64_t capacity,
                                   uint64_t *offsets,
                                   uint64_t count,
                                   uint32_t threads);

// Sets `*height` and `*width` to the size in cells of the raster that the index was built from, or
// both to 0 if it is not the index of a raster. A cell's id is row * width + column.
ffidx_status_t ffidx_raster_shape(const struct ffidx_index_t *index,
                                  uint64_t *height,
                                  uint64_t *width);

// Sets `*out` to the id of the cell at these coordinates, in the raster's own reference system.
// Fails with FFIDX_UNKNOWN_STATE outside the raster, and on a cell with no data.
ffidx_status_t ffidx_locate(const struct ffidx_index_t *index, double x, double y, uint64_t *out);

// Sets `*out` to the smallest m with f^m(x) = y, or to FFIDX_NONE if x never reaches y.
ffidx_status_t ffidx_distance(const struct ffidx_index_t *index,
                              uint64_t x,
                              uint64_t y,
                              uint64_t *out);

// Sets `*out` to 1 if y is on the path of x, and otherwise to 0. In a hierarchy, that is whether x
// lies under y or is y.
ffidx_status_t ffidx_reaches(const struct ffidx_index_t *index,
                             uint64_t x,
                             uint64_t y,
                             uint8_t *out);

// Sets `*out` to where the paths of x and y join.
ffidx_status_t ffidx_meet(const struct ffidx_index_t *index,
                          uint64_t x,
                          uint64_t y,
                          struct ffidx_meeting_t *out);

// Sets `out[k]` to the ffidx_distance from `xs[k]` to `ys[k]`, for each k below `count`.
ffidx_status_t ffidx_batch_distance(const struct ffidx_index_t *index,
                                    const uint64_t *xs,
                                    const uint64_t *ys,
                                    uint64_t *out,
                                    uint64_t count,
                                    uint32_t threads);

// Sets `out[k]` to 1 if `xs[k]` reaches `ys[k]` and otherwise to 0, for each k below `count`.
ffidx_status_t ffidx_batch_reaches(const struct ffidx_index_t *index,
                                   const uint64_t *xs,
                                   const uint64_t *ys,
                                   uint8_t *out,
                                   uint64_t count,
                                   uint32_t threads);

// Sets `out[k]` to where the paths of `xs[k]` and `ys[k]` join, for each k below `count`.
ffidx_status_t ffidx_batch_meet(const struct ffidx_index_t *index,
                                const uint64_t *xs,
                                const uint64_t *ys,
                                struct ffidx_meeting_t *out,
                                uint64_t count,
                                uint32_t threads);

// Sets `*out` to f^m(x), the state m steps after x.
ffidx_status_t ffidx_iterate(const struct ffidx_index_t *index,
                             uint64_t x,
                             uint64_t m,
                             uint64_t *out);

// Sets `*out` to the depth, entry, period, cycle and basin of x.
ffidx_status_t ffidx_fate(const struct ffidx_index_t *index, uint64_t x, struct ffidx_fate_t *out);

// Sets `out[k]` to f^m(`xs[k]`), for each k below `count`.
ffidx_status_t ffidx_batch_iterate(const struct ffidx_index_t *index,
                                   const uint64_t *xs,
                                   uint64_t m,
                                   uint64_t *out,
                                   uint64_t count,
                                   uint32_t threads);

// Sets `out[k]` to the state `ms[k]` steps after `xs[k]`, for each k below `count`.
ffidx_status_t ffidx_batch_iterate_each(const struct ffidx_index_t *index,
                                        const uint64_t *xs,
                                        const uint64_t *ms,
                                        uint64_t *out,
                                        uint64_t count,
                                        uint32_t threads);

// Sets `out[k]` to the ffidx_fate of `xs[k]`, for each k below `count`.
ffidx_status_t ffidx_batch_fate(const struct ffidx_index_t *index,
                                const uint64_t *xs,
                                struct ffidx_fate_t *out,
                                uint64_t count,
                                uint32_t threads);

// As ffidx_open, with `count` settings for a URL. Each is a string "KEY=VALUE". The keys `cache`,
// `cache_dir`, `cache_dir_size` and `credentials` mean what the flags of the command line do. Any
// other is an option of the store, such as `endpoint`, `region` or `timeout`.
ffidx_status_t ffidx_open_with(const char *path,
                               uint32_t flags,
                               const char *const *settings,
                               uint64_t count,
                               struct ffidx_index_t **out);

// Sets `*out` to 1 if the path or URL now holds another index, and otherwise to 0. It reads only
// that file's header. An index that was opened from bytes is never replaced.
ffidx_status_t ffidx_is_replaced(const struct ffidx_index_t *index, uint8_t *out);

// Returns the UTF-8 message of this thread's latest failure, or "" if it has had none. The pointer
// is never null, and is valid until the thread's next failure or its end.
const char *ffidx_error_message(void);

// Sets `*out` to the exact sum of the stored integers called `name` over the states x, f(x), ...
// f^(m-1)(x). Fails with FFIDX_OVERFLOW if the sum does not fit.
ffidx_status_t ffidx_sum_i64(const struct ffidx_index_t *index,
                             const char *name,
                             uint64_t x,
                             uint64_t m,
                             int64_t *out);

// As ffidx_sum_i64, for stored floats or integers. Gives the double nearest the exact sum.
ffidx_status_t ffidx_sum_f64(const struct ffidx_index_t *index,
                             const char *name,
                             uint64_t x,
                             uint64_t m,
                             double *out);

// Sets `out[k]` to the ffidx_sum_i64 over `ms[k]` steps from `xs[k]`, for each k below `count`.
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

// Sets `*out` to 1 if the index was built with --upstream, and otherwise to 0. Without that, each
// call of ffidx_preimages, ffidx_upstream or an upstream count makes a pass over the whole index.
ffidx_status_t ffidx_has_upstream(const struct ffidx_index_t *index, uint32_t *out);

// Lists the states y with f(y) = x, in increasing order. Sets `*count` to their number, and writes
// the first `capacity` of them to `out`. Call it with a capacity of 0 to learn the size.
ffidx_status_t ffidx_preimages(const struct ffidx_index_t *index,
                               uint64_t x,
                               uint64_t *out,
                               uint64_t capacity,
                               uint64_t *count);

// As ffidx_preimages, for every state that reaches x, including x, in no particular order.
ffidx_status_t ffidx_upstream(const struct ffidx_index_t *index,
                              uint64_t x,
                              uint64_t *out,
                              uint64_t capacity,
                              uint64_t *count);

// Sets `*out` to the number of states that reach x, including x.
ffidx_status_t ffidx_upstream_count(const struct ffidx_index_t *index, uint64_t x, uint64_t *out);

// Sets `out[k]` to the number of states that reach `xs[k]`, for each k below `count`.
ffidx_status_t ffidx_batch_upstream_count(const struct ffidx_index_t *index,
                                          const uint64_t *xs,
                                          uint64_t *out,
                                          uint64_t count,
                                          uint32_t threads);

// Sets `*out` to the first state on the path of `xs[0]` that all `count` states of `xs` reach, and
// `*found` to 1. If they end in different cycles, sets `*out` to FFIDX_NONE and `*found` to 0.
ffidx_status_t ffidx_meet_all(const struct ffidx_index_t *index,
                              const uint64_t *xs,
                              uint64_t count,
                              uint64_t *out,
                              uint32_t *found);

// Sets `out[k]` to 1 if `xs[k]` is a state and otherwise to 0, for each k below `count`. Use it to
// filter the ids for another batch call, which would fail at an id that is not a state.
ffidx_status_t ffidx_batch_contains(const struct ffidx_index_t *index,
                                    const uint64_t *xs,
                                    uint8_t *out,
                                    uint64_t count,
                                    uint32_t threads);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* FFIDX_H */
