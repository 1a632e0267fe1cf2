from jaxdla.compiling.call_costs import Costs, count_costs

# In the compilers' notation: a loop of 5 turns, around one of 3 and one that depends on the data.
PROGRAM = """
%read (pool: u32[8,1000], at: s32[8,4,2]) -> u32[8,4,16] {
  %pool = u32[8,1000]{1,0} parameter(0)
  %at = s32[8,4,2]{2,1,0} parameter(1)
  ROOT %rows = u32[8,4,16]{2,1,0} gather(%pool, %at), offset_dims={2}, index_vector_dim=2, slice_sizes={1,16}
}
%reading (carry: (u32[8,1000])) -> (u32[8,1000]) {
  %seen = u32[8,4,16]{2,1,0} fusion(%pool, %at), kind=kLoop, calls=%read
}
%writing (carry: (u32[8,1000])) -> (u32[8,1000]) {
  %at = s32[7,2]{1,0} get-tuple-element(%carry), index=1
  %written = u32[8,1000]{1,0} scatter(%pool, %at, %values), index_vector_dim=1, to_apply=%max
  %flat = u32[8000]{0:T(1024)} copy(%written)
}
%below_three (carry: (u32[], s32[])) -> pred[] {
  %zero = s32[]{:T(128)} constant(0)
  %three = u32[]{:T(128)} constant(3)
  %is_negative = pred[]{:T(512)S(6)} compare(%high, %zero), direction=LT
  %is_short = pred[]{:T(512)S(6)} compare(%high, %zero), direction=EQ
  %is_less = pred[]{:T(512)S(6)} compare(%low, %three), direction=LT
  %both = pred[]{:T(512)S(6)} and(%is_short, %is_less)
  ROOT %goes_on = pred[]{:T(512)} or(%is_negative, %both)
}
%while_wanted (carry: (s32[], pred[])) -> pred[] {
  %nine = s32[] constant(9)
  %is_less = pred[] compare(%turn, %nine), direction=LT
  %is_wanted = pred[] get-tuple-element(%carry), index=1
  ROOT %goes_on = pred[] and(%is_less, %is_wanted)
}
%iteration (carry: (u32[8,1000])) -> (u32[8,1000]) {
  %steps = (u32[8,1000]{1,0}) while(%carry), condition=%below_three, body=%reading
  %search = (u32[8,1000]{1,0}) while(%steps), condition=%while_wanted, body=%writing
}
ENTRY %main (pool: u32[8,1000]) -> u32[8,1000] {
  %pool = u32[8,1000]{1,0} parameter(0)
  %call = (u32[8,1000]{1,0}) while(%pool), condition=%c, body=%iteration, backend_config={"known_trip_count":{"n":"5"}}
}
"""


def test_each_cost_counts_as_often_as_its_loops_turn():
    expected = Costs(kernels=5 * (3 + 2), indices=5 * (3 * 32 + 7), data_loops=5, field_copies=5)
    assert count_costs(PROGRAM) == expected
