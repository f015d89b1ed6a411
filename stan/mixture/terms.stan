// The terms of functions/likelihood.stan, divided among the parts at each candidate threshold.
// `exact` has the values whose density enters. `bounds` has the levels whose survival enters, then
// the intervals' lower ends, then their upper ends; `bound_weight` has a row for each such term.
// Leading rows of weight 0 are points at which the model needs a part's law for another purpose.
array[1 + tails] row_vector[C] counts;          // the total weight in the bulk, and in each tail

// Crossing terms need the whole law: a deductible in the bulk, an interval across a threshold.
int<lower=0> n_crossing;                        // their bounds, which each part has, moved into it
int<lower=0> n_crossing_weight;
matrix[n_crossing_weight, C] crossing_weight;

int<lower=1, upper=2> n_edges;                  // 2 with a lower threshold, or a floor under the data
int<lower=1> n_bulk_exact;
matrix[n_bulk_exact, C] bulk_exact;             // led by the thresholds
matrix[n_bulk_exact, C] bulk_exact_weight;
int<lower=1> n_bulk_bounds;
matrix[n_bulk_bounds, C] bulk_bounds;           // led by the edges and the crossing bounds
int<lower=1> n_bulk_bound_weight;
matrix[n_bulk_bound_weight, C] bulk_bound_weight;

int<lower=1> n_tail_exact;                      // a tail's are excesses
array[tails] matrix[n_tail_exact, C] tail_exact;              // led by 0
array[tails] matrix[n_tail_exact, C] tail_exact_weight;
int<lower=0> n_tail_bounds;
array[tails] matrix[n_tail_bounds, C] tail_bounds;            // led by the crossing bounds
int<lower=0> n_tail_bound_weight;
array[tails] matrix[n_tail_bound_weight, C] tail_bound_weight;
