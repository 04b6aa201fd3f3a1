"""Prime bases."""

import math
from itertools import compress, count, islice


def first_primes(how_many: int) -> tuple[int, ...]:
    """Return the smallest primes, in order."""
    # Rosser's theorem bounds the n-th prime by n (ln n + ln ln n), for n ≥ 6.
    n = max(how_many, 6)
    end = int(n * math.log(n * math.log(n))) + 1
    sieve = bytearray(2) + b"\1" * (end - 2)
    for i in range(2, math.isqrt(end) + 1):
        if sieve[i]:
            sieve[i * i :: i] = bytes(len(range(i * i, end, i)))
    return tuple(islice(compress(count(), sieve), how_many))


def is_prime(n: int) -> bool:
    """Say whether n is prime, by Miller and Rabin's test. Its witnesses are exact below 3.2e9."""
    witnesses = (2, 3, 5, 7)
    if n < 2 or any(n % w == 0 for w in witnesses):
        return n in witnesses
    odd, twos = n - 1, 0  # n − 1 = odd·2^twos
    while odd % 2 == 0:
        odd, twos = odd // 2, twos + 1
    return all(
        pow(w, odd, n) == 1 or any(pow(w, odd << r, n) == n - 1 for r in range(twos))
        for w in witnesses
    )


def prime_factors(n: int) -> list[int]:
    """Return the distinct prime factors of n, in order."""
    factors = []
    for q in range(2, math.isqrt(n) + 1):
        if n % q == 0:
            factors.append(q)
            while n % q == 0:
                n //= q
    return factors + ([n] if n > 1 else [])


def primitive_root(p: int) -> int:
    """Return the smallest generator of the non-zero residues modulo the prime p."""
    exponents = [(p - 1) // q for q in prime_factors(p - 1)]
    return next(g for g in count(1) if all(pow(g, e, p) != 1 for e in exponents))
