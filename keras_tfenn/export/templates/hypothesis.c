EXPORT int $function(mfront_data *data)
{
    static const int order[] = {$order};
    static const behaviour b = {
        &${prefix}_code, $thermal, $logarithmic, $takes_stress, $plane_strain, $size, order};
    return integrate(&b, data);
}
