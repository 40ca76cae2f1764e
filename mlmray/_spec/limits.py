"""The largest sweep that is accepted. docs/sweep-file.md lists the same numbers for users."""

MAX_POINTS = 100_000
MAX_VALUES = 2**28  # points times the probabilities and taps of each
MAX_THRESHOLDS = 10_000

MAX_STATES = 1_024
MAX_TARGET_TAPS = 11  # with two levels
MAX_CHANNEL_TAPS = 2_048
MAX_EQUALIZER_TAPS = 128
DENSITY_RANGE = (0.1, 20)
MAX_PORTS = 32
MAX_PULSE_SAMPLES = 2**19
LARGEST_TAP_RANGE = (1e-30, 1e30)
SNR_DB_RANGE = (-100, 100)
MAX_M = 256
MAX_CODE_RUN = 32  # d, k and j

MAX_FEC_SYMBOL_BITS = 16
MAX_INTERLEAVE = 8
# A survivor carries its counts in one 32-bit word.
MAX_CODEWORD_BITS = 65_535
MAX_CORRECTED = 2_046

MAX_INSTANTS = 64
MAX_TIME = 1_000_000
MAX_SAMPLE_TIMES = 2_048
MAX_ISI_TERMS = 2**24  # those samples, times the symbols that reach any of them

MAX_AUTOCORRELATION_LAGS = 64
MAX_AR_ORDER = 32
MAX_AR_SPAN = 100_000  # the correlations are worked out lag by lag, from the first instant to the last
MAX_PULSE_TAPS = 320  # of jitter, as at the highest density
MAX_COVARIANCE_ROWS = 2_048
MAX_COVARIANCE_ENTRIES = 4 * MAX_COVARIANCE_ROWS**2  # over all matrices of a sweep
LARGEST_VARIANCE_RANGE = (1e-300, 1e300)

MAX_SEED = 2**63 - 1
MAX_DRAWS = 2**44
MIN_UNCAPPED_EPSILON = 1e-6
MAX_DRAWS_FOR_TINY_EPSILON = 10**12

MAX_TOML_BYTES = 8 * 2**20
MAX_COVARIANCE_BYTES = 128 * 2**20  # holds the largest matrix as numpy.savetxt writes it
MAX_CHANNEL_BYTES = 64 * 2**20
MAX_JSON_BYTES = 512 * 2**20  # holds MAX_COVARIANCE_ENTRIES inline, at full precision

# Far below this, importance sampling's best tilt would overflow a double, and a weaker one is very slow.
MIN_FLOOR = 1e-40
