// Queries the index of f(x) = x^2 + 1 mod 1009, and compares the answers with walking the function.
// The arguments are four indexes: a default one of f, one of f that was built with --upstream and
// stores f as the values "next", one of names, and one of a raster.

#include <ffidx.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

// N is the number of states. A batch of MANY queries is large enough to use several threads.
enum { N = 1009, MANY = 300000 };

#define CHECK(condition)                                                                 \
  do {                                                                                   \
    if (!(condition)) {                                                                  \
      fprintf(stderr, "line %d: %s (%s)\n", __LINE__, #condition, ffidx_error_message()); \
      exit(1);                                                                           \
    }                                                                                    \
  } while (0)
#define OK(call) CHECK((call) == FFIDX_OK)
#define FAILS(call, status, message) CHECK((call) == (status) && strstr(ffidx_error_message(), message))

// The fate of each state, as walk_fates finds it without the library.
static ffidx_fate_t fates[N];

static uint64_t walk(uint64_t x, uint64_t m) {
  while (m--) x = (x * x + 1) % N;
  return x;
}

static void walk_fates(void) {
  for (uint64_t x = 0; x < N; x++) {
    // visit[y] is 1 more than the number of steps from x to y, or 0 if y has not been visited.
    uint64_t visit[N] = {0}, at = x, steps = 0;
    for (; !visit[at]; at = walk(at, 1)) visit[at] = ++steps;
    ffidx_fate_t fate = {visit[at] - 1, at, steps + 1 - visit[at], at, 0};
    for (uint64_t k = 0; k < fate.period; k++)
      if (walk(at, k) < fate.cycle) fate.cycle = walk(at, k);
    fates[x] = fate;
  }
  for (int x = 0; x < N; x++)
    for (int y = 0; y < N; y++) fates[x].basin += fates[x].cycle == fates[y].cycle;
}

static void single_answers(const ffidx_index_t *index) {
  uint64_t answer;
  OK(ffidx_states(index, &answer));
  CHECK(answer == N);
  for (uint64_t x = 0; x < N; x++) {
    ffidx_fate_t fate;
    OK(ffidx_fate(index, x, &fate));
    CHECK(!memcmp(&fate, &fates[x], sizeof fate));
    OK(ffidx_iterate(index, x, x % 90, &answer));
    CHECK(answer == walk(x, x % 90));
    OK(ffidx_iterate(index, x, UINT64_MAX, &answer));
    CHECK(answer == walk(fate.entry, (UINT64_MAX - fate.depth) % fate.period));
  }
}

static void batch_answers(const ffidx_index_t *index) {
  static uint64_t xs[MANY + 1], ms[MANY], out[MANY];
  static ffidx_fate_t found[MANY];
  for (uint64_t k = 0; k < MANY; k++) xs[k] = k % N, ms[k] = k % 31;

  OK(ffidx_batch_iterate(index, xs, 7, out, MANY, 1));
  for (int k = 0; k < MANY; k++) CHECK(out[k] == walk(xs[k], 7));
  OK(ffidx_batch_iterate_each(index, xs, ms, out, MANY, 0));
  for (int k = 0; k < MANY; k++) CHECK(out[k] == walk(xs[k], ms[k]));
  OK(ffidx_batch_fate(index, xs, found, MANY, 2));
  for (int k = 0; k < MANY; k++) CHECK(!memcmp(&found[k], &fates[xs[k]], sizeof *found));

  OK(ffidx_batch_iterate_each(index, xs, ms, ms, MANY, 2));
  CHECK(!memcmp(ms, out, sizeof out));
  OK(ffidx_batch_iterate(index, xs, 3, xs + 1, MANY, 2));
  for (int k = 0; k < MANY; k++) CHECK(xs[k + 1] == walk(k % N, 3));
  OK(ffidx_batch_iterate(index, NULL, 3, NULL, 0, 1));
}

static uint64_t walked_distance(uint64_t x, uint64_t y) {
  for (uint64_t steps = 0; steps < fates[x].depth + fates[x].period; steps++)
    if (walk(x, steps) == y) return steps;
  return FFIDX_NONE;
}

static void pair_answers(const ffidx_index_t *index) {
  static uint64_t xs[N], ys[N], distances[N];
  static ffidx_meeting_t meetings[N];
  static uint8_t reached[N];
  for (uint64_t k = 0; k < N; k++) xs[k] = k, ys[k] = k % 2 ? walk(k, k % 20) : k * 7 % N;
  OK(ffidx_batch_distance(index, xs, ys, distances, N, 0));
  OK(ffidx_batch_meet(index, xs, ys, meetings, N, 2));
  OK(ffidx_batch_reaches(index, xs, ys, reached, N, 2));
  for (uint64_t x = 0; x < N; x++) {
    uint64_t y = ys[x], steps;
    ffidx_meeting_t met, expected = {FFIDX_NONE, FFIDX_NONE, FFIDX_NONE, FFIDX_NONE};
    OK(ffidx_distance(index, x, y, &steps));
    CHECK(steps == walked_distance(x, y) && steps == distances[x]);
    uint8_t is_under;
    OK(ffidx_reaches(index, x, y, &is_under));
    CHECK(is_under == (steps != FFIDX_NONE) && is_under == reached[x]);
    if (fates[x].cycle == fates[y].cycle) {
      for (expected.steps_x = 0; expected.steps_y == FFIDX_NONE; expected.steps_x++)
        expected.steps_y = walked_distance(y, expected.state = walk(x, expected.steps_x));
      expected.steps_x--;
      for (uint64_t t = 0, a = x, b = y; t < N && expected.together_at == FFIDX_NONE; t++) {
        if (a == b) expected.together_at = t;
        a = walk(a, 1), b = walk(b, 1);
      }
    }
    OK(ffidx_meet(index, x, y, &met));
    CHECK(!memcmp(&met, &expected, sizeof expected) && !memcmp(&meetings[x], &expected, sizeof expected));
  }
  OK(ffidx_batch_distance(index, xs, ys, ys, N, 1));
  CHECK(!memcmp(ys, distances, sizeof ys));
  FAILS(ffidx_batch_meet(index, xs, NULL, meetings, N, 1), FFIDX_BAD_ARGUMENT, "ys is null");
}

static void lists(const ffidx_index_t *index) {
  static uint64_t path[N + 1];
  static ffidx_cycle_t cycles[N];
  uint64_t count, expected = 0;
  for (uint64_t x = 0; x < N; x += 7) {
    uint64_t length = fates[x].depth + fates[x].period;
    path[length] = N;
    OK(ffidx_orbit(index, x, path, N, &count));
    CHECK(count == length && path[length] == N);
    for (uint64_t m = 0; m < length; m++) CHECK(path[m] == walk(x, m));
    path[1] = N;
    OK(ffidx_orbit(index, x, path, 1, &count));
    CHECK(count == length && path[0] == x && path[1] == N);
  }
  FAILS(ffidx_orbit(index, N, NULL, 0, &count), FFIDX_UNKNOWN_STATE, "1009");
  FAILS(ffidx_orbit(index, 0, NULL, 1, &count), FFIDX_BAD_ARGUMENT, "out is null");

  for (uint64_t x = 0; x < N; x++) expected += fates[x].cycle == x;
  OK(ffidx_cycles(index, NULL, 0, &count));
  CHECK(count == expected);
  OK(ffidx_cycles(index, cycles, N, &count));
  for (uint64_t k = 0; k < count; k++) {
    ffidx_cycle_t at = cycles[k];
    uint64_t max_depth = 0;
    for (uint64_t x = 0; x < N; x++)
      if (fates[x].cycle == at.cycle && fates[x].depth > max_depth) max_depth = fates[x].depth;
    ffidx_fate_t fate = fates[at.cycle];
    CHECK(fate.cycle == at.cycle && fate.period == at.length && fate.basin == at.basin);
    CHECK(at.max_depth == max_depth);
    if (k == 0) continue;
    ffidx_cycle_t before = cycles[k - 1];
    CHECK(before.basin > at.basin || (before.basin == at.basin && before.cycle < at.cycle));
  }
  ffidx_cycle_t largest[2] = {{0}};
  OK(ffidx_cycles(index, largest, 1, &count));
  CHECK(count == expected && !memcmp(largest, cycles, sizeof *cycles) && largest[1].length == 0);
}

static void errors(const char *path, ffidx_index_t *index) {
  uint64_t x = N, out;
  ffidx_index_t *other = index;
  FAILS(ffidx_open("no-such.ffidx", 0, &other), FFIDX_IO, "no-such.ffidx");
  CHECK(other == NULL);
  FAILS(ffidx_open(NULL, 0, &other), FFIDX_BAD_ARGUMENT, "path is null");
  FAILS(ffidx_open(path, 0, NULL), FFIDX_BAD_ARGUMENT, "out is null");
  FAILS(ffidx_open(path, 0x100, &other), FFIDX_BAD_ARGUMENT, "flags");
  FAILS(ffidx_open_bytes(NULL, 64, 0, &other), FFIDX_BAD_ARGUMENT, "bytes is null");
  FAILS(ffidx_open_bytes(fates, sizeof fates, 0, &other), FFIDX_NOT_AN_INDEX, "buffer");
  FAILS(ffidx_iterate(index, N, 1, &out), FFIDX_UNKNOWN_STATE, "1009");
  FAILS(ffidx_iterate(NULL, 0, 1, &out), FFIDX_BAD_ARGUMENT, "index is null");
  FAILS(ffidx_fate(index, 0, NULL), FFIDX_BAD_ARGUMENT, "out is null");
  FAILS(ffidx_verify(NULL), FFIDX_BAD_ARGUMENT, "index is null");
  FAILS(ffidx_batch_iterate(index, &x, 1, &out, 1, 1), FFIDX_UNKNOWN_STATE, "1009");
  FAILS(ffidx_batch_iterate(index, &x, 1, &out, UINT64_MAX, 1), FFIDX_BAD_ARGUMENT, "long");
  FAILS(ffidx_batch_rank_of(index, &path, &x, &out, 0, 1), FFIDX_BAD_ARGUMENT, "not names");
  FAILS(ffidx_batch_iterate_each(index, &x, NULL, &out, 1, 1), FFIDX_BAD_ARGUMENT, "ms is null");
  ffidx_close(NULL);
}

// Opens the index from a buffer at an odd address: intact, then truncated, then with a flipped bit.
static void buffers(const char *path, uint64_t fingerprint) {
  static unsigned char buffer[1 << 20];
  unsigned char *misaligned = buffer + 1;
  FILE *file = fopen(path, "rb");
  CHECK(file);
  uint64_t size = fread(misaligned, 1, sizeof buffer - 1, file), answer;
  fclose(file);

  ffidx_index_t *index;
  OK(ffidx_open_bytes(misaligned, size, FFIDX_CHECKED, &index));
  OK(ffidx_fingerprint(index, &answer));
  CHECK(answer == fingerprint);
  single_answers(index);
  ffidx_close(index);

  FAILS(ffidx_open_bytes(misaligned, size - 1, 0, &index), FFIDX_DAMAGED, "cut short");
  misaligned[size / 2] ^= 1;
  OK(ffidx_open_bytes(misaligned, size, 0, &index));
  CHECK(ffidx_verify(index) == FFIDX_DAMAGED && ffidx_verify_deep(index) == FFIDX_DAMAGED);
  ffidx_close(index);

  ffidx_status_t status = ffidx_open_bytes(misaligned, size, FFIDX_CHECKED, &index);
  for (uint64_t x = 0; x < N && status == FFIDX_OK; x++)
    status = ffidx_iterate(index, x, 1, &answer);
  CHECK(status == FFIDX_DAMAGED);
  ffidx_close(index);
}

static int reaches(uint64_t x, uint64_t y) {
  uint64_t steps = fates[x].depth + fates[x].period;
  for (; steps && x != y; steps--) x = walk(x, 1);
  return x == y;
}

static void upstream_answers(const char *path, uint32_t has_upstream) {
  static uint64_t xs[N], counts[N], listed[N];
  ffidx_index_t *index;
  uint64_t count, state;
  uint32_t flag;
  OK(ffidx_open(path, FFIDX_CHECKED, &index));
  OK(ffidx_has_upstream(index, &flag));
  CHECK(flag == has_upstream);
  for (uint64_t x = 0; x < N; x++) xs[x] = x;
  OK(ffidx_batch_upstream_count(index, xs, counts, N, 2));
  for (uint64_t x = 0; x < N; x += 10) {
    uint64_t expected = 0, found = 0;
    OK(ffidx_preimages(index, x, listed, N, &count));
    for (uint64_t y = 0; y < N; y++) {
      expected += (uint64_t)reaches(y, x);
      if (walk(y, 1) == x) CHECK(found < count && listed[found++] == y);
    }
    CHECK(found == count && counts[x] == expected);
    OK(ffidx_upstream(index, x, listed, N, &count));
    CHECK(count == expected);
    for (uint64_t k = 0; k < count; k++) CHECK(reaches(listed[k], x));
    listed[1] = N;
    OK(ffidx_upstream(index, x, listed, 1, &count));
    CHECK(count == expected && listed[1] == N);
    OK(ffidx_upstream_count(index, x, &count));
    CHECK(count == expected);

    uint64_t three[] = {x, x + 1, x + 2}, first = x;
    int share = fates[x].cycle == fates[x + 1].cycle && fates[x].cycle == fates[x + 2].cycle;
    while (share && !(reaches(x + 1, first) && reaches(x + 2, first))) first = walk(first, 1);
    OK(ffidx_meet_all(index, three, 3, &state, &flag));
    CHECK(flag == (uint32_t)share && state == (share ? first : FFIDX_NONE));
  }
  uint64_t asked[] = {N - 1, N};
  uint8_t known[2];
  OK(ffidx_batch_contains(index, asked, known, 2, 1));
  CHECK(known[0] == 1 && known[1] == 0);
  FAILS(ffidx_preimages(index, N, NULL, 0, &count), FFIDX_UNKNOWN_STATE, "1009 is not a state");
  FAILS(ffidx_upstream(index, 0, listed, N, NULL), FFIDX_BAD_ARGUMENT, "count is null");
  ffidx_close(index);
}

static void sum_answers(const char *path) {
  static uint64_t xs[N], ms[N];
  static int64_t sums[N];
  static double floats[N];
  ffidx_index_t *index;
  OK(ffidx_open(path, 0, &index));
  for (uint64_t x = 0; x < N; x++) xs[x] = x, ms[x] = x % 150;
  OK(ffidx_batch_sum_i64(index, "next", xs, ms, sums, N, 1));
  OK(ffidx_batch_sum_f64(index, "next", xs, ms, floats, N, 1));
  for (uint64_t x = 0; x < N; x++) {
    int64_t expected = 0, sum;
    for (uint64_t m = 0, at = x; m < ms[x]; m++) expected += (int64_t)(at = walk(at, 1));
    OK(ffidx_sum_i64(index, "next", x, ms[x], &sum));
    CHECK(sum == expected && sums[x] == expected && floats[x] == (double)expected);
  }
  FAILS(ffidx_sum_i64(index, "next", 0, UINT64_MAX, sums), FFIDX_OVERFLOW, "does not fit");
  OK(ffidx_sum_f64(index, "next", 0, UINT64_MAX, floats));
  CHECK(floats[0] > 1.8e19);
  FAILS(ffidx_sum_i64(index, "cost", 0, 1, sums), FFIDX_BAD_ARGUMENT, "choose from \"next\"");
  FAILS(ffidx_sum_f64(index, NULL, 0, 1, floats), FFIDX_BAD_ARGUMENT, "name is null");
  ffidx_close(index);
}

// In this index "a b" and "c" lead to "root", whose rank is 2.
static void names(const char *path) {
  ffidx_index_t *index;
  const char *name;
  uint64_t rank, length;
  uint8_t has_names;
  FAILS(ffidx_open(path, 0, &index), FFIDX_BAD_ARGUMENT, "FFIDX_NAMES");
  OK(ffidx_open(path, FFIDX_NAMES | FFIDX_CHECKED, &index));
  OK(ffidx_has_names(index, &has_names));
  OK(ffidx_rank_of(index, "a b c", 3, &rank));
  CHECK(has_names && rank == 0);
  OK(ffidx_iterate(index, rank, 1, &rank));
  OK(ffidx_name_of(index, rank, &name, &length));
  CHECK(rank == 2 && length == 4 && !memcmp(name, "root", 4));
  FAILS(ffidx_rank_of(index, "roo", 3, &rank), FFIDX_UNKNOWN_STATE, "\"roo\"");
  FAILS(ffidx_name_of(index, 3, &name, &length), FFIDX_UNKNOWN_STATE, "3");
  FAILS(ffidx_locate(index, 0, 0, &rank), FFIDX_BAD_ARGUMENT, "not the index of a raster");
  ffidx_close(index);
}

static void batches_of_names(const char *path) {
  static const char *const known[] = {"a b", "c", "root", "roots", NULL};
  static const uint64_t known_lengths[] = {3, 1, 4, 5, 0};
  static const char *asked[MANY];
  static uint64_t lengths[MANY], ranks[MANY], offsets[MANY + 1];
  static char text[4 * MANY];
  ffidx_index_t *index;
  OK(ffidx_open(path, FFIDX_NAMES | FFIDX_CHECKED, &index));
  for (int k = 0; k < MANY; k++) asked[k] = known[k % 5], lengths[k] = known_lengths[k % 5];
  OK(ffidx_batch_rank_of(index, asked, lengths, lengths, MANY, 2));
  for (uint64_t k = 0; k < MANY; k++) CHECK(lengths[k] == (k % 5 < 3 ? k % 5 : FFIDX_NONE));
  FAILS(ffidx_batch_rank_of(index, known + 4, known_lengths, ranks, 1, 1), FFIDX_BAD_ARGUMENT,
        "a name is null");

  for (int k = 0; k < MANY; k++) ranks[k] = k % 3;
  OK(ffidx_batch_name_of(index, ranks, text, 5, offsets, MANY, 1));
  CHECK(offsets[0] == 0 && offsets[MANY] == MANY / 3 * 8 && !strcmp(text, "a bcr"));
  OK(ffidx_batch_name_of(index, ranks, text, sizeof text, offsets, MANY, 2));
  for (int k = 0; k < MANY; k++) {
    CHECK(offsets[k + 1] - offsets[k] == known_lengths[k % 3]);
    CHECK(!memcmp(text + offsets[k], known[k % 3], known_lengths[k % 3]));
  }
  OK(ffidx_batch_name_of(index, NULL, NULL, 0, NULL, 0, 1));
  ranks[1] = 3;
  FAILS(ffidx_batch_name_of(index, ranks, NULL, 0, offsets, 2, 1), FFIDX_UNKNOWN_STATE, "3");
  ffidx_close(index);
}

// The raster has two rows of three cells, each 10 wide, with its lower left corner at (100, 200).
// The first cell has no data.
static void places(const char *path) {
  ffidx_index_t *index;
  uint64_t height, width, id;
  OK(ffidx_open(path, 0, &index));
  OK(ffidx_raster_shape(index, &height, &width));
  OK(ffidx_locate(index, 125, 205, &id));
  CHECK(height == 2 && width == 3 && id == 5);
  FAILS(ffidx_locate(index, 105, 215, &id), FFIDX_UNKNOWN_STATE, "r0c0");
  FAILS(ffidx_locate(index, 99, 215, &id), FFIDX_UNKNOWN_STATE, "outside");
  ffidx_close(index);
}

// This renames the file `other`, so it must run last.
static void replacement(const char *path, const char *other) {
  const char *const settings[] = {"cache=1M", "timeout=5", "no equals sign"};
  const char *const bad_size[] = {"cache=lots"};
  ffidx_index_t *index;
  uint8_t is_replaced = 2;
  uint64_t state;
  FAILS(ffidx_open_with(path, 0, settings, 3, &index), FFIDX_BAD_ARGUMENT, "KEY=VALUE");
  FAILS(ffidx_open_with(path, 0, bad_size, 1, &index), FFIDX_BAD_ARGUMENT, "lots");
  OK(ffidx_open_with(path, 0, settings, 2, &index));
  OK(ffidx_is_replaced(index, &is_replaced));
  CHECK(is_replaced == 0 && rename(other, path) == 0);
  OK(ffidx_is_replaced(index, &is_replaced));
  OK(ffidx_iterate(index, 5, 3, &state));
  CHECK(is_replaced == 1 && state == walk(5, 3));
  ffidx_close(index);
}

int main(int argc, char **argv) {
  const uint32_t flags[] = {FFIDX_ACCESS_AUTO, FFIDX_ACCESS_RANDOM | FFIDX_CHECKED,
                            FFIDX_ACCESS_READ_AHEAD, FFIDX_ACCESS_PRELOAD, FFIDX_ACCESS_MEMORY};
  uint64_t fingerprint = 0;
  CHECK(argc == 5 && !*ffidx_error_message());
  walk_fates();
  for (size_t k = 0; k < sizeof flags / sizeof *flags; k++) {
    ffidx_index_t *index;
    OK(ffidx_open(argv[1], flags[k], &index));
    OK(ffidx_verify(index));
    OK(ffidx_verify_deep(index));
    OK(ffidx_fingerprint(index, &fingerprint));
    single_answers(index);
    batch_answers(index);
    pair_answers(index);
    lists(index);
    errors(argv[1], index);
    ffidx_close(index);
  }
  buffers(argv[1], fingerprint);
  upstream_answers(argv[1], 0);
  upstream_answers(argv[2], 1);
  sum_answers(argv[2]);
  names(argv[3]);
  batches_of_names(argv[3]);
  places(argv[4]);
  replacement(argv[1], argv[4]);
  return 0;
}
