// Links only if the header gives its functions C linkage.

#include <ffidx.h>

int main() { return ffidx_verify(nullptr) == FFIDX_BAD_ARGUMENT ? 0 : 1; }
