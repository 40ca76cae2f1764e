// Runs IT++'s max-log-MAP equaliser over windows of channel outputs, and times it. peer.py drives it.
//
// Arguments:  SECONDS WINDOWS_PER_CALL M SIGMA2 TAP...
// Input:      native doubles, 2m + 1 + memory for each window, and a whole number of calls.
// Output:     native doubles: the windows equalised for each second of CPU time, then for each window
//             log Pr{centre is -1} / Pr{centre is +1}.

#include <itpp/comm/siso.h>

#include <cstdio>
#include <ctime>
#include <string>
#include <vector>

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace {

// IT++ has no way to pin a symbol, but this prior leaves -1 no chance.
constexpr double CERTAINLY_PLUS_ONE = -1e30;

double cpu_seconds() {
    timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

// The equaliser allocates its metrics on each call. Left alone, glibc would hand the large ones back to
// the kernel every time, and the page faults would be charged to IT++.
void keep_freed_memory() {
#ifdef __GLIBC__
    mallopt(M_MMAP_MAX, 0);
    mallopt(M_TRIM_THRESHOLD, 1 << 30);
#endif
}

std::vector<itpp::vec> read_calls(int samples_per_call) {
    std::vector<itpp::vec> calls;
    itpp::vec samples(samples_per_call);
    while (std::fread(samples._data(), sizeof(double) * samples_per_call, 1, stdin) == 1) {
        calls.push_back(samples);
    }
    return calls;
}

}  // namespace

int main(int argc, char** argv) {
    if (argc < 7) {
        std::fputs("usage: itpp_peer SECONDS WINDOWS_PER_CALL M SIGMA2 TAP TAP...\n", stderr);
        return 2;
    }
    keep_freed_memory();
    const double seconds = std::stod(argv[1]);
    const int windows_per_call = std::stoi(argv[2]);
    const int m = std::stoi(argv[3]);
    itpp::vec taps(argc - 5);
    for (int i = 0; i < taps.size(); ++i) taps[i] = std::stod(argv[5 + i]);

    itpp::SISO siso;
    siso.set_map_metric("maxlogMAP");
    siso.set_impulse_response(taps);
    siso.set_noise(std::stod(argv[4]));
    siso.set_tail(true);

    // IT++ rebuilds its trellis on each call, so many windows share one. Pinning the symbols that end a
    // window puts the trellis back in its all +1 state, which makes the next window independent of it.
    const int searched = 2 * m + 1;
    const int length = searched + taps.size() - 1;
    itpp::vec priors(windows_per_call * length);
    for (int i = 0; i < priors.size(); ++i) priors[i] = i % length < searched ? 0.0 : CERTAINLY_PLUS_ONE;

    const std::vector<itpp::vec> calls = read_calls(priors.size());
    if (calls.empty()) {
        std::fputs("itpp_peer: the input is shorter than one call\n", stderr);
        return 2;
    }

    // This first pass gives the answers and warms the caches, and is not timed.
    itpp::vec extrinsic;
    std::vector<double> centres;
    for (const itpp::vec& samples : calls) {
        siso.equalizer(extrinsic, samples, priors);
        for (int i = 0; i < windows_per_call; ++i) centres.push_back(extrinsic[i * length + m]);
    }

    // Reading the CPU clock is a system call, so it happens once a pass and not once a call.
    double windows = 0, spent = 0;
    const double start = cpu_seconds();
    do {
        for (const itpp::vec& samples : calls) siso.equalizer(extrinsic, samples, priors);
        windows += centres.size();
        spent = cpu_seconds() - start;
    } while (spent < seconds);

    const double rate = windows / spent;
    std::fwrite(&rate, sizeof rate, 1, stdout);
    std::fwrite(centres.data(), sizeof(double), centres.size(), stdout);
    return 0;
}
