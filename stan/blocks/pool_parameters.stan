// The common law: a bivariate Student's t with 4 degrees of freedom, as a scale mixture of normals,
// so that a group of another kind is neither dragged in nor left to widen the law for the rest.
// blocks/pool_law.stan has the rest of it.
real common_xi;
real ratio_at_centre;         // the common log ratio, were the common xi at xi_centre
real raw_xi_sd;
real raw_ratio_sd;
real slope;                   // of xi on `ratio_axis`
vector<lower=0>[G] closeness; // divides both variances
vector[G] z_ratio;
vector[G] z_xi;
