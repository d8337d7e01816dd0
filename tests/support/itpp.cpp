// IT++'s SISO decoder for the DAB mother code, callable through ctypes.
#include <itpp/comm/siso.h>

// All LLRs are ln(P1 / P0) and the outputs are extrinsic, as IT++ has them.
extern "C" void decode(const char *metric, int steps, const double *coded, const double *info,
                       double *coded_out, double *info_out) {
  itpp::SISO siso;
  siso.set_generators(itpp::ivec("0133 0171 0145 0133"), 7);
  siso.set_map_metric(metric);
  itpp::vec coded_extrinsic, info_extrinsic;
  siso.nsc(coded_extrinsic, info_extrinsic, itpp::vec(coded, 4 * steps), itpp::vec(info, steps),
           true);
  for (int i = 0; i < 4 * steps; ++i) coded_out[i] = coded_extrinsic(i);
  for (int i = 0; i < steps; ++i) info_out[i] = info_extrinsic(i);
}
