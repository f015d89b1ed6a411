// The first transformed parameters.
real common_ratio = ratio_at_centre + ratio_shear * (common_xi - xi_centre);
real xi_sd = spread(raw_xi_sd); // of xi, given the ratio
real ratio_sd = spread(raw_ratio_sd);
vector[G] xi;
vector[G] log_ratio;
real log_density;
