def test_bit_lengths_are_exact_beside_every_power_of_two():
    values = [0, *(2**k + step for k in range(1, 31) for step in (-1, 0, 1)), 2**31 - 1]
    assert jax.jit(xla.bit_length)(np.int32(values)).tolist() == [value.bit_length() for value in values]
